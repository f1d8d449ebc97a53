import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { AIMessage, HumanMessage } from '@langchain/core/messages'
import { ERROR, emptyCheckpoint } from '@langchain/langgraph-checkpoint'
import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { ShelfSaver, ShelfStore } from '../../../lib/adapters/langgraph/index.js'
import { Shelf } from '../../../lib/index.js'
import { collect, MODES } from '../../support/fixture.js'
import { all, METADATA, padding, put, savers, sizeOf, thread, valuesAt } from './threads.js'

const message = (n) => new AIMessage({ content: `Message ${n}`.padEnd(200, '.'), id: `${n}` })
const upTo = (length, item = message) => Array.from({ length }, (_, n) => item(n))

describe('the next version of a list of 500 costs under a twentieth of the first', () => {
  class Step {
    constructor(n) {
      this.text = `${n}`.padEnd(300, '.')
    }
  }

  test.each([
    ['when it grows', message, (list) => ({ list: [...list, message(500)] })],
    ['when its first item is dropped', message, (list) => ({ list: list.slice(1) })],
    ['when an item is replaced', message, (list) => ({ list: list.with(250, message(-1)) })],
    ['when its items are made anew', message, () => ({ list: upTo(501) })],
    ['when it is inside another value', message, (list) => ({ other: { nested: new Map([[1, list]]) } })],
    ['of strings', (n) => `${n}`.padEnd(300, '.'), (list) => ({ list: [...list, 'more'] })],
    ['of small objects', (n) => ({ n, at: new Date(n), text: '.'.repeat(50) }), (list) => ({ list: [{}, ...list] })],
    ["of the program's instances", (n) => new Step(n), (list) => ({ list: [...list, new Step(500)] })],
  ])('%s', async (_, item, next) => {
    const opened = await savers({ types: { Step } })
    const list = upTo(500, item)
    const first = await put(opened.saver, thread(), { list })
    const size = await sizeOf(opened.shelf)
    await put(opened.saver, first, next(list), 2)
    expect((await sizeOf(opened.shelf)) - size).toBeLessThan(size / 20)
    expect(await valuesAt(await opened.reopen(), thread())).toEqual(next(list))
  })

  test('after reopening, in a subgraph and in a write', { tags: 'slow' }, async () => {
    const opened = await savers()
    await put(opened.saver, thread(), { list: upTo(500) })
    const saver = await opened.reopen()
    const size = await sizeOf(opened.shelf)
    const { list } = await valuesAt(saver, thread())
    const inner = await put(saver, thread('thread', { checkpoint_ns: 'inner' }), { list })
    await saver.putWrites(inner, [['list', list]], 'task')
    expect((await sizeOf(opened.shelf)) - size).toBeLessThan(size / 20)
  })
})

test('a channel that has not changed is not stored again', async () => {
  const { saver, shelf } = await savers()
  const values = { text: '.'.repeat(20_000) }
  const first = await put(saver, thread(), values)
  const size = await sizeOf(shelf)
  await saver.put(first, { ...(await saver.get(first)), id: emptyCheckpoint().id }, METADATA, {})
  expect((await sizeOf(shelf)) - size).toBeLessThan(1000)
  expect(await valuesAt(saver, thread())).toEqual(values)
})

test('long lists of equal items, and of numbers, come back with an object for each item', async () => {
  const opened = await savers()
  const values = { same: upTo(300, () => message(1)), zeros: upTo(3000, () => 0), numbers: upTo(3000, Math.sqrt) }
  await put(opened.saver, thread(), values)
  for (const read of [await valuesAt(opened.saver, thread()), await valuesAt(await opened.reopen(), thread())]) {
    expect(read).toEqual(values)
    expect(new Set(read.same).size).toBe(300)
  }
})

test('every checkpoint of a random tree of forks, with colliding versions and edits in place, reads as it was put', {
  tags: 'slow',
}, async () => {
  const opened = await savers()
  const edits = [
    (list, n) => list.push(message(n)),
    (list, n) => list.splice(n % list.length, 1),
    (list) => list.reverse(),
    (list, n) => Object.assign(list[n % list.length], { content: `edited ${n}` }),
    (list, n) => Object.assign(list[n % list.length].additional_kwargs, { [n]: new Date(n) }),
    (list, n) => list[n % list.length].tool_calls.push({ name: 'tool', args: { n } }),
    (list, n) => delete list[n % list.length].name,
  ]
  const step = fc.record({ edit: fc.constantFrom(...edits), n: fc.nat(99), fork: fc.oneof(fc.constant(), fc.nat()) })
  const view = (list) => structuredClone(list.map((item) => ({ ...item })))
  const history = []
  let [config, list, version] = [thread(), upTo(30), 0]
  for (const { edit, n, fork } of fc.sample(step, { seed: 7, numRuns: 100 })) {
    if (fork !== undefined && history.length > 0) {
      ;({ config, version } = history[fork % history.length])
      ;({ list } = await valuesAt(opened.saver, config))
    }
    edit(list, n)
    config = await put(opened.saver, config, { list, n }, ++version)
    history.push({ config, version, n, expected: view(list) })
  }
  const saver = await opened.reopen()
  for (const { config, n, expected } of history) {
    const values = await valuesAt(saver, config)
    expect([view(values.list), values.n]).toEqual([expected, n])
  }
})

test.each([
  ['a Date', () => new Date(0), (date) => date.setTime(1)],
  ['a Map', () => new Map([[1, 1]]), (map) => map.set(1, 2)],
  ['a Set', () => new Set(), (set) => set.add(1)],
  ['a typed array', () => new Uint8Array(2), (bytes) => bytes.fill(1)],
  ['an array', () => [], (array) => Object.assign(array, { length: 2 })],
  ['an object that loses its last property', () => ({ a: 1, b: 2 }), (object) => delete object.b],
  ['an object that loses its prototype', () => ({}), (object) => Object.setPrototypeOf(object, null)],
  ['an array that gains a property', () => [1], (array) => Object.assign(array, { note: 1 })],
  ['a zero that turns negative', () => ({ n: 0 }), (object) => Object.assign(object, { n: -0 })],
  ['an error', () => new Error('a'), (error) => Object.assign(error, { message: 'b' })],
])('an edit in place of %s is stored, though its channel has no new version', async (_, make, edit) => {
  const opened = await savers()
  const list = [...padding(), { value: make() }]
  const first = await put(opened.saver, thread(), { list })
  edit(list.at(-1).value)
  const checkpoint = { ...emptyCheckpoint(), channel_values: { list }, channel_versions: { list: 1 } }
  const second = await opened.saver.put(first, checkpoint, METADATA, {})

  const saver = await opened.reopen()
  const described = (value) => [value, value.constructor]
  const valueAt = async (config) => described((await valuesAt(saver, config)).list.at(-1).value)
  expect(await valueAt(first)).toStrictEqual(described(make()))
  expect(await valueAt(second)).toStrictEqual(described(list.at(-1).value))
})

test('a write stores its values as they were at the call', async () => {
  const opened = await savers()
  const list = upTo(20)
  const config = await put(opened.saver, thread(), {})
  const calls = [put(opened.saver, config, { list }), opened.saver.putWrites(config, [['list', list]], 'task')]
  list[3].content = 'later'
  list.pop()
  await Promise.all(calls)
  const saver = await opened.reopen()
  expect(await valuesAt(saver, thread())).toEqual({ list: upTo(20) })
  expect((await saver.getTuple(config)).pendingWrites).toEqual([['task', 'list', upTo(20)]])
})

test('a channel with no version is kept', async () => {
  const opened = await savers()
  await opened.saver.put(thread(), { ...emptyCheckpoint(), channel_values: { constructor: 1 } }, METADATA, {})
  expect(await valuesAt(await opened.reopen(), thread())).toEqual({ constructor: 1 })
})

test('a task keeps its first results and its last error, and writes are in the order of their paths', async () => {
  const opened = await savers()
  const config = await put(opened.saver, thread(), {})
  const many = upTo(12, (n) => ['constructor', n])
  await opened.saver.putWrites(config, many, 'a', 'second')
  for (const value of [1, 2]) {
    await opened.saver.putWrites(config, Object.entries({ result: value, [ERROR]: value }), 'b', 'first')
  }
  expect((await (await opened.reopen()).getTuple(config)).pendingWrites).toEqual([
    ['b', ERROR, 2],
    ['b', 'result', 1],
    ...many.map((write) => ['a', ...write]),
  ])
})

test('threads and namespaces of any characters stay apart, and deleteThread frees all of one', {
  tags: 'slow',
}, async () => {
  const opened = await savers()
  const names = ['', 'a', 'a/', 'a"', 'a"/', 'a\\', 'a"/checkpoint/"', '\0', '\ud800', '\ufffd', '😀', '__proto__']
  for (const id of names) {
    for (const ns of names) {
      const config = await put(opened.saver, thread(id, { checkpoint_ns: ns }), { [ns]: id, list: padding() })
      await opened.saver.putWrites(config, [[ns, id]], ns)
    }
  }
  const saver = await opened.reopen()
  expect(await all(saver.list({}))).toHaveLength(names.length ** 2)
  for (const id of names) {
    const found = (await all(saver.list(thread(id)))).reverse()
    expect(found.map(({ config, pendingWrites }) => [config.configurable.checkpoint_ns, pendingWrites])).toEqual(
      names.map((ns) => [ns, [[ns, ns, id]]]),
    )
    expect(Object.entries(found.at(-1).checkpoint.channel_values)[0]).toEqual(['__proto__', id])
    await saver.deleteThread(id)
  }
  await opened.reopen()
  expect(await sizeOf(opened.shelf)).toBe(0)
})

test('a thread that another saver deleted is stored whole by its next checkpoint', async () => {
  const opened = await savers()
  const list = upTo(40)
  const first = await put(opened.saver, thread(), { list })
  await new ShelfSaver(opened.shelf).deleteThread('thread')
  await opened.saver.put(
    first,
    { ...emptyCheckpoint(), channel_values: { list }, channel_versions: { list: 1 } },
    METADATA,
    {},
  )
  expect(await valuesAt(await opened.reopen(), thread())).toEqual({ list })
})

test('list can name one checkpoint, and filters by the content of metadata before it counts', async () => {
  const { saver } = await savers()
  const configs = []
  for (const n of [1, 2, 1, 2]) {
    configs.push(await saver.put(thread(), emptyCheckpoint(), { ...METADATA, tag: { at: new Date(n) } }, {}))
  }
  const listed = async (...args) => (await all(saver.list(...args))).map(({ config }) => config)
  expect(await listed(configs[1])).toEqual([configs[1]])
  expect(await listed(thread(), { filter: { tag: { at: new Date(1) } }, limit: 1 })).toEqual([configs[2]])
  expect(await listed(thread(), { limit: 0 })).toEqual([])
})

test('a missing piece is an error, and not a shorter list', async () => {
  const opened = await savers()
  await put(opened.saver, thread(), { list: upTo(20) })
  await opened.shelf.namespace('langgraph.threads').clear({ prefix: '"thread"/piece/', limit: 1 })
  await expect((await opened.reopen()).getTuple(thread())).rejects.toThrow(/piece\/.* is missing/)
})

test('the saver lets go of old messages once it has seen many', async () => {
  const { saver } = await savers()
  const large = (n) => new HumanMessage(`${n}`.padEnd(100_000, '.'))
  const first = await (async () => {
    const list = upTo(8, large)
    await put(saver, thread(), { list })
    return new WeakRef(list[0])
  })()
  await put(saver, thread(), { list: upTo(25, (n) => large(n + 8)) })
  await collect()
  expect(first.deref()).toBeUndefined()
})

describe.each(MODES)('in %s mode', (mode) => {
  test("edits to what went in or came out are not stored, and the program's keys are its own", async () => {
    const opened = await savers({ mode })
    await opened.shelf.set('mine', { list: [1] })
    const store = new ShelfStore(opened.shelf)
    const values = { live: await opened.shelf.get('mine'), list: upTo(20) }
    await put(opened.saver, thread(), values)
    await store.put(['items'], 'key', values)
    const read = [await valuesAt(opened.saver, thread()), (await store.get(['items'], 'key')).value]
    // This refuses a proxy.
    expect(structuredClone(read[0].live)).toEqual(structuredClone(read[1].live))
    for (const { live } of read) live.list.push(2)
    for (const { list } of [values, ...read]) list[0].content = 'edited'

    const expected = { live: { list: [1] }, list: upTo(20) }
    expect(await valuesAt(opened.saver, thread())).toEqual(expected)
    expect(await valuesAt(await opened.reopen(), thread())).toEqual(expected)
    expect((await new ShelfStore(opened.shelf).get(['items'], 'key')).value).toEqual(expected)
    expect(await opened.shelf.entries().all()).toEqual([['mine', { list: [1] }]])
  })
})

test('savers in two namespaces are apart, and a reader can read them', async () => {
  const opened = await savers()
  for (const name of ['a', 'b']) await put(new ShelfSaver(opened.shelf.namespace(name)), thread(), { name })
  expect(await (await opened.reopen({ flag: 'r' })).getTuple(thread())).toBeUndefined()
  expect(await valuesAt(new ShelfSaver(opened.shelf.namespace('a')), thread())).toEqual({ name: 'a' })
})

test('with a secret, no file has a value, and no key shows that two threads have the same one', async () => {
  const opened = await savers({ secret: new Uint8Array(32).fill(1) })
  for (const id of ['a', 'b']) await put(opened.saver, thread(id), { list: upTo(20) })
  expect(await valuesAt(await opened.reopen(), thread('b'))).toEqual({ list: upTo(20) })

  const keys = await opened.shelf.namespace('langgraph.threads').keys().all()
  const names = keys.filter((key) => /piece|value/.test(key)).map((key) => key.split('/').at(-1))
  expect(names.length).toBeGreaterThan(40)
  expect(new Set(names).size).toBe(names.length)
  const files = readdirSync(opened.location, { recursive: true, withFileTypes: true }).filter((file) => file.isFile())
  expect(files.filter((file) => readFileSync(join(file.parentPath, file.name)).includes('Message 1'))).toEqual([])
})

test('a wrong argument is a TypeError that names it', async () => {
  const { saver, shelf } = await savers()
  for (const Class of [ShelfSaver, ShelfStore]) {
    expect(() => new Class('./state')).toThrow(new TypeError(`${Class.name} takes an open Shelf, not "./state"`))
    expect(() => new Class(Promise.resolve(shelf))).toThrow(/Await Shelf.open/)
    expect(() => new Class(Shelf)).toThrow(TypeError)
    expect(() => new Class(shelf, { index: {} })).toThrow(/no options/)
  }
  const config = await put(saver, thread(), {})
  const calls = [
    [() => saver.getTuple(), /the config must be an object/],
    [() => saver.getTuple(thread(1)), /thread_id must be a string, not 1/],
    [() => put(saver, {}, {}), /needs a thread/],
    [() => saver.put(config, { ...emptyCheckpoint(), id: 1 }, METADATA, {}), /checkpoint.id/],
    [() => saver.put(config, emptyCheckpoint(), undefined, {}), /metadata/],
    [() => saver.put(config, emptyCheckpoint(), METADATA), /newVersions/],
    [() => saver.putWrites(thread(), [], 'task'), /checkpoint_id/],
    [() => saver.putWrites(config, ['channel', 1], 'task'), /a write must be an array/],
    [() => saver.putWrites(config, []), /taskId/],
    [() => saver.deleteThread(config), /the thread id/],
    [() => all(saver.list(config, { limit: -1 })), /limit/],
    [() => all(saver.list(config, { filter: 'loop' })), /filter/],
  ]
  for (const [call, text] of calls) {
    await expect(call()).rejects.toMatchObject({ name: 'TypeError', message: expect.stringMatching(text) })
  }
})
