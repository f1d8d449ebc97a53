import { rm } from 'node:fs/promises'
import { createRequire } from 'node:module'
import { setTimeout } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import { buildSync } from 'esbuild'
import { expect, test } from 'vitest'
import { fromExportForm, toExportForm } from '../../lib/codec/export/export-form.js'
import { Codec, mayChangeWhenRead } from '../../lib/codec/index.js'
import { temporaryDirectory } from '../support/fixture.js'
import { failureOf } from './failures.js'

test.skipIf(globalThis.Float16Array)('a kind that the platform lacks is unsupported, and not called damage', () => {
  const payload = { text: '{"$":"Float16Array","bytes":0}', blobs: [Uint8Array.of(0, 0)] }
  expect(failureOf(() => new Codec({}).decode(payload, 'k')).code).toBe('SHELF_UNSUPPORTED')
})

test.each(['{"$":"RegExp","v":{"source":"(?z:a)[(]\\\\(","flags":""}}', '{"$":"URL","v":"http://a^b/"}'])(
  '%s, which only another engine may parse, is unsupported, and passes through import',
  (text) => {
    expect(failureOf(() => new Codec({}).decode({ text, blobs: [] }, 'k')).code).toBe('SHELF_UNSUPPORTED')
    expect(fromExportForm(JSON.parse(text), 'k').text).toBe(text)
  },
)

test('a URL may change when it is read, as engines parse differently', () => {
  expect(mayChangeWhenRead(new Codec({}).encode(new URL('http://h/a^b'), 'k'))).toBe(true)
})

test.each([
  ['{"$":"Instant","v":"1","props":{"a":1}}', []],
  ['{"$":"graph","v":[{"$":"Tuple","v":[{"$":"ref","v":1}]},{}]}', []],
  ['{"$":"Float8Array","bytes":0}', [Uint8Array.of(1)]],
])('the unknown kind in %s is too new, and not called damage', (text, blobs) => {
  expect(failureOf(() => new Codec({}).decode({ text, blobs }, 'k')).code).toBe('SHELF_TOO_NEW')
  if (blobs.length > 0) expect(failureOf(() => toExportForm({ text, blobs }, 'k')).code).toBe('SHELF_TOO_NEW')
})

test.each([
  ['SystemError', () => rm(temporaryDirectory())],
  ['AbortError', () => setTimeout(1, 0, { signal: AbortSignal.abort() })],
])("Node's own %s is stored as an Error with its name and fields", async (name, fail) => {
  const error = await fail().catch((caught) => caught)
  const codec = new Codec({})
  const decoded = codec.decode(codec.encode(error, 'k'), 'k')
  expect(Object.getPrototypeOf(decoded)).toBe(Error.prototype)
  expect([decoded.name, decoded.message, { ...decoded }]).toEqual([name, error.message, { ...error }])
})

test('without Buffer, a stored one reads as a Uint8Array, and exports and imports as it was', () => {
  const bytes = Uint8Array.from({ length: 30_001 }, (_, index) => index * 7)
  const line = `{"$":"Buffer","bytes":"${Buffer.from(bytes).toString('base64')}"}`
  const { Codec, fromExportForm, mayChangeWhenRead, toExportForm } = loadWithoutBuffer()

  const payload = fromExportForm(JSON.parse(line), 'k')
  expect(new Codec({}).decode(payload, 'k')).toStrictEqual(bytes)
  expect(new Codec({}).encode(bytes, 'k').text).toBe('{"$":"Uint8Array","bytes":0}')
  expect(toExportForm(payload, 'k')).toBe(line)
  expect(mayChangeWhenRead(payload)).toBe(true)
})

/** The test runner needs Buffer itself, so the codec is bundled and given a global object that lacks it. */
function loadWithoutBuffer() {
  const contents = "export * from './index.js'; export * from './export/export-form.js'"
  const stdin = { contents, resolveDir: fileURLToPath(new URL('../../lib/codec', import.meta.url)) }
  const options = { bundle: true, write: false, platform: 'node', external: ['level'], logLevel: 'error' }
  const [{ text }] = buildSync({ ...options, stdin }).outputFiles
  const scope = new Proxy({}, { get: (_, name) => (name === 'Buffer' ? undefined : globalThis[name]) })
  const module = {}
  new Function('module', 'require', 'globalThis', text)(module, createRequire(import.meta.url), scope)
  return module.exports
}
