// The promise that what a release stored, every later release opens. If one of these fails, the code is wrong.

import { cpSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { crc32 } from 'node:zlib'
import { Level } from 'level'
import { expect, onTestFinished, test, vi } from 'vitest'
import { Shelf } from '../../lib/index.js'
import { assertExact, kinds } from '../codec/kinds.js'
import { place } from '../support/fixture.js'
import * as written from './format-1.js'

const FIXTURES = new URL('../fixtures/format-1/', import.meta.url)
const EXPORT = readFileSync(new URL('export.jsonl', FIXTURES), 'utf8').trimEnd().split('\n')
const KINDS_WRITTEN = 70

function copyOf(name, options) {
  const here = place(options)
  cpSync(new URL(name, FIXTURES), here.location, { recursive: true })
  return here
}

async function expectEveryRecord(shelf) {
  expect(await shelf.export().all()).toEqual(EXPORT)
  expect(await shelf.keys().all()).toEqual(['classes', 'deep', 'expires'])

  const values = await shelf.namespace('kinds').entries().all()
  expect(values).toHaveLength(KINDS_WRITTEN)
  for (const [name, value] of values) assertExact(value, kinds.find((kind) => kind.name === name).make())
  expect(await shelf.namespace('keys').entries().all()).toEqual(written.KEYS.map((key, at) => [key, at]))
  for (const name of written.NAMES) expect(await shelf.namespace('names').namespace(name).get('name')).toBe(name)

  const { dog, price, index, currency, tokenize } = await shelf.get('classes')
  expect([dog instanceof written.Dog, Object.keys(dog), dog.self === dog]).toEqual([true, ['name', 'self'], true])
  expect([price.cents, index instanceof written.Index, index.get('k') === dog, index.label]).toEqual([
    250,
    true,
    true,
    'all',
  ])
  expect([currency === written.EUR, tokenize === written.tokenize]).toEqual([true, true])
  expect(JSON.stringify(await shelf.get('deep'))).toBe(`${'{"next":'.repeat(450)}{"end":true}${'}'.repeat(450)}`)

  const count = shelf.memoize('count', () => expect.unreachable())
  for (const [at, args] of written.ARGUMENTS.entries()) expect(await count(...args)).toBe(at)
  const series = shelf.checkpoints('job')
  expect((await series.list()).map(({ id }) => id)).toEqual([2, 3])
  for (const id of [2, 3]) {
    const state = { weights: new Float32Array([id]) }
    expect(await series.load(id)).toEqual({ id, savedAt: expect.any(Date), meta: { step: id }, state })
  }

  const clock = vi.spyOn(Date, 'now').mockReturnValue(written.EXPIRY - 1)
  onTestFinished(() => clock.mockRestore())
  expect(await shelf.get('expires')).toEqual([Buffer.from('soon')])
  clock.mockReturnValue(written.EXPIRY)
  expect(await shelf.has('expires')).toBe(false)
}

test.each([
  ['plain', 'r', undefined],
  ['plain', 'w', undefined],
  ['passphrase', 'w', written.PASSPHRASE.normalize('NFD')],
  ['key', 'w', written.KEY],
])('the shelf "%s" opens whole under flag %s', async (name, flag, secret) => {
  await expectEveryRecord(await copyOf(name, { ...written.options, secret }).open({ flag }))
})

test('the export imports whole', async () => {
  const shelf = await place(written.options).open()
  await shelf.import(EXPORT)
  await expectEveryRecord(shelf)
})

test('repair finds every record', async () => {
  const target = place(written.options)
  expect(await Shelf.repair(copyOf('plain').location, target.location)).toMatchObject({ ok: true })
  await expectEveryRecord(await target.open())
})

test.each([
  ['exited', { 'cleared/b': 'after', edited: { list: [new Date(0)] }, logged: 1 }],
  ['importing', { added: Buffer.from('hi'), kept: 1, replaced: 'new' }],
])('the shelf "%s", which was never closed, has what was under way', async (name, expected) => {
  const { open } = copyOf(name)
  for (const flag of ['r', 'w', 'w']) {
    expect(Object.fromEntries(await (await open({ flag })).entries().all())).toEqual(expected)
  }
})

test('a record that is written today is what the manual says', async () => {
  const { open, location } = place()
  const shelf = await open()
  const before = Date.now()
  await shelf.namespace('a\0').set('\ud800', Buffer.from('hi'), { ttl: 1e9 })
  await shelf.close()

  const db = new Level(join(location, 'db-1'), { valueEncoding: 'buffer' })
  const id = 'dna\x01\x01\0:\ud7ff\x01'
  const [record, ids] = [await db.get(id), await db.keys().all()]
  await db.close()
  const expiry = record.readUIntLE(4, 6)
  const text = '{"$":"Buffer","bytes":0}'
  expect(ids).toEqual([id, 'm:header', 'm:journal', `x${expiry.toString(16).padStart(12, '0')}${id}`])
  expect([record[0], record[1], record.readUInt16LE(2), expiry >= before + 1e9]).toEqual([
    1,
    3,
    crc32(id) & 0xffff,
    true,
  ])
  expect(record.toString('latin1', 10, record.length - 4)).toBe(`\x18\0\0\0${text}\x02\0\0\0hi`)
  expect(record.readUInt32LE(record.length - 4)).toBe(crc32(record.subarray(0, -4), crc32(id)))
})
