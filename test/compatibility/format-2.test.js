// What was stored in format 2, every later release opens. If one of these fails, the code is wrong.

import { cpSync, readFileSync } from 'node:fs'
import { Command } from '@langchain/langgraph'
import { describe, expect, test } from 'vitest'
import { ShelfStore } from '../../lib/adapters/langgraph/index.js'
import { PortableFunction } from '../../lib/functions.js'
import { Shelf } from '../../lib/index.js'
import { place, travel } from '../support/fixture.js'
import { fingerprint } from '../support/storage.js'
import { graphOn, keyvsOn, QUESTIONS, thread } from './format-2/adapters.js'
import { EXPIRY, KEY, options, PARTS, PASSPHRASE, rows } from './format-2/contents.js'
import { expectParts, expectToTakeWrites } from './format-2/expected.js'
import { fixturePath } from './format-2/fixtures.js'

const all = async (shelf) => Object.fromEntries(await shelf.entries().all())

function copyOf(name, options) {
  const here = place(options)
  cpSync(fixturePath(name), here.location, { recursive: true })
  return here
}

/** Runs `check` on a copy under flag 'r', which must change no byte of it. Gives the copy. */
async function readOnly(name, options, check) {
  const here = copyOf(name, options)
  const before = fingerprint(here.location)
  const shelf = await here.open({ flag: 'r' })
  await check(shelf)
  await shelf.close()
  expect(fingerprint(here.location)).toEqual(before)
  return here
}

describe.each([
  ['plain', undefined],
  ['passphrase', PASSPHRASE.normalize('NFD')],
  ['key', KEY],
])('the shelf "%s"', (name, secret) => {
  test('is whole under flags r and w, and takes writes', async () => {
    const { open } = await readOnly(name, { ...options, secret }, (shelf) => expectParts(shelf, PARTS[name]))
    await expectToTakeWrites(await open({ flag: 'w' }), PARTS[name], open)
  })
})

test('the shelf "plain" is whole when it is shared, repaired or backed up', async () => {
  const [{ open, location }, repaired, backup] = [copyOf('plain', options), place(options), place(options)]
  expect(await Shelf.repair(location, repaired.location)).toMatchObject({ ok: true })
  const shared = await open({ flag: 'c', shared: true })
  await shared.backup(backup.location)
  for (const shelf of [shared, await repaired.open(), await backup.open()]) await expectParts(shelf, PARTS.plain)
})

test('what has an expiry goes at its time', async () => {
  const { open } = copyOf('plain', options)
  const left = async (shelf) =>
    Promise.all([shelf.count(), shelf.namespace('large').count(), shelf.namespace('app').cache('recent').count()])
  travel(EXPIRY - 1 - travel(0))
  expect(await left(await open({ flag: 'r' }))).toEqual([3, 5, 3])
  travel(1)
  expect(await left(await open())).toEqual([2, 4, 2])
})

test('a wrong secret, a missing one, and a program with fewer migrations are refused', async () => {
  for (const [name, more, code] of [
    ['key', { secret: KEY.toReversed() }, 'SHELF_BAD_SECRET'],
    ['passphrase', {}, 'SHELF_BAD_SECRET'],
    ['plain', { migrations: [() => {}] }, 'SHELF_TOO_NEW'],
  ]) {
    await expect(copyOf(name).open(more)).rejects.toMatchObject({ code })
  }
})

test('the export imports whole', async () => {
  const { open } = place(options)
  await (await open()).import(readFileSync(fixturePath('export.jsonl'), 'utf8').split('\n'))
  await expectParts(await open(), PARTS.export)
})

describe.each([
  ['killed', { 'cleared/b': 'after', kept: 1, large: rows(80), replaced: new Set([3]) }],
  ['staging', { kept: 1, replaced: 'old' }],
  ['moving', { added: Buffer.from('hi'), kept: 1, replaced: 'new' }],
  [
    'shared',
    { answered: 1, both: { guest: 1, holder: 1 }, fresh: [new Date(0)], large: [...rows(80), 'last'], unanswered: 1n },
  ],
])('the shelf "%s", whose writer never finished,', (name, expected) => {
  test('has what was under way for a reader, which changes nothing', async () => {
    await readOnly(name, {}, async (shelf) => expect(await all(shelf)).toEqual(expected))
  })

  test.each([{ flag: 'w' }, { flag: 'c', shared: true }])('has it once for a writer with %j', async (options) => {
    const { open } = copyOf(name)
    const shelf = await open(options)
    expect(await all(shelf)).toEqual(expected)
    await shelf.set('replaced', 'later')
    expect(await all(await open())).toEqual({ ...expected, replaced: 'later' })
  })

  test('is whole after a repair, and empty after flag n', async () => {
    const [{ open, location }, repaired] = [copyOf(name), place()]
    expect(await Shelf.repair(location, repaired.location)).toMatchObject({ ok: true })
    expect(await all(await repaired.open())).toEqual(expected)
    await open({ flag: 'n' })
    expect(await all(await open())).toEqual({})
  })
})

test('portable functions can be called and stored again, only by a program that asks for them', async () => {
  async function expectToWork(shelf) {
    const [convert, greeter, large, transpiled] = await shelf.getMany(['convert', 'greeter', 'large', 'transpiled'])
    expect([convert(3n, 'EUR'), convert.length, convert.captured]).toEqual([6n, 2, { rates: new Map([['EUR', 2n]]) }])
    expect([await greeter.greet('ada'), greeter.greet.name, greeter.calls]).toEqual([
      'hello ada',
      'greet',
      { count: 1 },
    ])
    expect([large.pop()(3n), large, transpiled()]).toEqual([7n, rows(80), 'inner'])
    expect(await shelf.memoize('apply', () => 'missed')(convert)).toBe(2n)
  }
  const { open } = await readOnly('functions', { secret: KEY, types: { PortableFunction } }, expectToWork)
  const shelf = await open()
  await shelf.setMany(await shelf.entries().all())
  await expectToWork(await open())
  await expect((await open({ types: {} })).get('convert')).rejects.toMatchObject({ code: 'SHELF_UNKNOWN_TYPE' })
})

test("Keyv's entries are found, under either version", async () => {
  const { open } = await readOnly('adapters', {}, async (shelf) => {
    const { five, six, exact } = keyvsOn(shelf)
    for (const keyv of [five, six]) expect(await keyv.get(['lasting', 'expires'])).toEqual([{ tea: 3 }, 'soon'])
    expect(await exact.get('roles')).toEqual(new Set(['admin']))
  })
  await keyvsOn(await open()).five.set('lasting', 4)
  travel(EXPIRY + 1 - travel(0))
  expect(await keyvsOn(await open()).five.get(['lasting', 'expires'])).toEqual([4, undefined])
})

test("LangGraph's item is found, and its interrupted thread goes on", async () => {
  const texts = async (shelf) => (await graphOn(shelf).getState(thread())).values.messages.map(({ text }) => text)
  const { open } = await readOnly('adapters', {}, async (shelf) => {
    expect(await texts(shelf)).toEqual([...QUESTIONS, 'draft'])
    const { tasks } = await graphOn(shelf).getState(thread())
    expect(tasks).toMatchObject([{ name: 'approve', interrupts: [{ value: 'send it?' }] }])
    const items = await new ShelfStore(shelf).search(['users'])
    expect(items).toMatchObject([{ namespace: ['users', 'ada'], key: 'notes', value: { seen: new Date(0) } }])
  })
  await graphOn(await open()).invoke(new Command({ resume: 'sent' }), thread())
  expect(await texts(await open())).toEqual([...QUESTIONS, 'draft', 'sent'])
})
