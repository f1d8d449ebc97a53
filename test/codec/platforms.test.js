import { createRequire } from 'node:module'
import { fileURLToPath } from 'node:url'
import { buildSync } from 'esbuild'
import { expect, test } from 'vitest'
import { Codec } from '../../lib/codec/index.js'
import { failureOf } from './failures.js'

test.skipIf(globalThis.Float16Array)('a kind that the platform lacks is unsupported, and not called damage', () => {
  const payload = { text: '{"$":"Float16Array","bytes":0}', blobs: [Uint8Array.of(0, 0)] }
  expect(failureOf(() => new Codec({}).decode(payload, 'k')).code).toBe('SHELF_UNSUPPORTED')
})

test('without Buffer, a stored one reads as a Uint8Array, and exports and imports as it was', () => {
  const bytes = Uint8Array.from({ length: 30_001 }, (_, index) => index * 7)
  const line = `{"$":"Buffer","bytes":"${Buffer.from(bytes).toString('base64')}"}`
  const { Codec, fromPortable, mayChangeWhenRead, toPortable } = loadWithoutBuffer()

  const payload = fromPortable(JSON.parse(line), 'k')
  expect(new Codec({}).decode(payload, 'k')).toStrictEqual(bytes)
  expect(new Codec({}).encode(bytes, 'k').text).toBe('{"$":"Uint8Array","bytes":0}')
  expect(toPortable(payload, 'k')).toBe(line)
  expect(mayChangeWhenRead(payload)).toBe(true)
})

/** The test runner needs Buffer itself, so the codec is bundled and given a global object that lacks it. */
function loadWithoutBuffer() {
  const entryPoints = [fileURLToPath(new URL('../../lib/codec/index.ts', import.meta.url))]
  const options = { bundle: true, write: false, platform: 'node', external: ['level'], logLevel: 'error' }
  const [{ text }] = buildSync({ ...options, entryPoints }).outputFiles
  const scope = new Proxy({}, { get: (_, name) => (name === 'Buffer' ? undefined : globalThis[name]) })
  const module = {}
  new Function('module', 'require', 'globalThis', text)(module, createRequire(import.meta.url), scope)
  return module.exports
}
