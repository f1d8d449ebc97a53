import { crc32 } from 'node:zlib'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import * as browserBackends from '../../lib/backends/browser.js'
import * as nodeBackends from '../../lib/backends/index.js'
import * as browser from '../../lib/platform/browser.js'
import { CRC_32C, createCrc } from '../../lib/platform/crc.js'
import * as node from '../../lib/platform/index.js'

test('the browser platform has the exports of the Node platform', () => {
  expect(Object.keys(browser).sort()).toEqual(Object.keys(node).sort())
  expect(Object.keys(browserBackends).sort()).toEqual(Object.keys(nodeBackends).sort())
})

test("both platforms compute zlib's CRC-32", () => {
  const data = fc.oneof(fc.uint8Array({ maxLength: 600, size: 'max' }), fc.string({ unit: 'binary' }))
  fc.assert(
    fc.property(data, fc.nat(2 ** 32 - 1), (input, seed) => {
      for (const platform of [node, browser]) expect(platform.crc32(input, seed)).toBe(crc32(input, seed))
    }),
  )
})

test('CRC-32C gives its published check value', () => {
  expect(createCrc(CRC_32C)(Buffer.from('123456789'))).toBe(0xe3069283)
})

test('both platforms compute the same SHA-256', async () => {
  const parts = ['é', Uint8Array.of(0, 255), '', '😀']
  expect(await browser.sha256(parts)).toBe(node.sha256(parts))
  expect(browser.digest(parts)).toBe(node.digest(parts))
})
