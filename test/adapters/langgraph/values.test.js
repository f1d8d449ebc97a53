import { createRequire } from 'node:module'
import { runInNewContext } from 'node:vm'
import { Document } from '@langchain/core/documents'
import * as messages from '@langchain/core/messages'
import { Command, Overwrite, Send } from '@langchain/langgraph'
import { DeltaSnapshot } from '@langchain/langgraph-checkpoint'
import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { ShelfStore } from '../../../lib/adapters/langgraph/index.js'
import { padding, put, savers, thread, valuesAt } from './threads.js'

const { AIMessage, AIMessageChunk, HumanMessage, ToolMessage } = messages

class Point {
  constructor(x) {
    this.x = x
  }
}

class Money {
  #cents
  constructor(cents) {
    this.#cents = cents
  }
  get cents() {
    return this.#cents
  }
  add(cents) {
    this.#cents += cents
  }
}

const tokenize = (text) => text.split(' ')
const types = { Point, Money: { class: Money, encode: (money) => money.cents, decode: (cents) => new Money(cents) } }

const MESSAGE_CLASSES = Object.entries(messages).filter(
  ([name, value]) => value.prototype instanceof Object && /^(?!Base)[A-Z]\w*Message(Chunk)?$/.test(name),
)

/** Holes and all. */
const sparse = Object.assign([], { 1: 'one', 11: 'eleven', note: 'extra' })

const examples = () => ({
  primitives: [undefined, null, -0, Number.NaN, 2n ** 70n, 'half \ud83d', ''],
  builtIns: [new Date(5), /a/giu, new URL('https://example.com/a'), new URLSearchParams('a=1'), Object(1n), sparse],
  binary: [Buffer.from('ab'), new Uint8Array([1, 2, 3]).subarray(1), new Float64Array([0.1]), new ArrayBuffer(2)],
  everyMessage: MESSAGE_CLASSES.map(
    ([, Class]) => new Class({ content: 'text', id: 'id', name: 'name', role: 'critic', tool_call_id: 'call' }),
  ),
  toolCalls: [
    new AIMessage({
      content: [{ type: 'text', text: 'Looking' }],
      tool_calls: [{ id: '1', name: 'find', args: { since: new Date(0), over: 10n } }],
      usage_metadata: { input_tokens: 1, output_tokens: 2, total_tokens: 3 },
    }),
    new AIMessageChunk({ content: '', tool_call_chunks: [{ id: '1', name: 'find', args: '{"a":', index: 0 }] }),
    new ToolMessage({ content: 'found', tool_call_id: '1', artifact: [new Document({ pageContent: 'page' })] }),
  ],
  control: [
    new Send('node', { messages: [new HumanMessage('hi')] }, { timeout: 5 }),
    new Command({ goto: [new Send('node', 1)], update: { at: new Date(1) }, graph: Command.PARENT }),
    new Overwrite([new HumanMessage('hi')]),
    new DeltaSnapshot([new HumanMessage('hi')]),
  ],
  containers: [
    new Map([[new HumanMessage('key'), new Set([new AIMessage('member')])]]),
    Object.assign(new RangeError('too far', { cause: new AIMessage('cause') }), { code: 7 }),
    new AggregateError([new Error('inner')], 'outer'),
    Object.assign(Object.create(null), { message: new AIMessage('bare') }),
    new Point(new AIMessage('in a field')),
    new Point(padding()),
    tokenize,
  ],
  lookalikes: [
    { lc: 1, type: 'constructor', id: ['langchain_core', 'messages', 'AIMessage'], kwargs: { content: 'no' } },
    { lc: 2, type: 'undefined' },
    { value: {}, instances: [['AIMessage', {}]], lists: [[[], ['digest']]], pieces: [] },
    JSON.parse('{ "__proto__": { "polluted": true } }'),
  ],
})

describe.each(Object.keys(examples()))('%s come back exactly', (name) => {
  test('as channels, items of a long list, writes and items of a store', async () => {
    const opened = await savers({ types, named: { tokenize } })
    const value = examples()[name]
    const values = { ...value, long: [...padding(), ...value] }
    const config = await put(opened.saver, thread(), values)
    await opened.saver.putWrites(config, Object.entries(values), 'task')
    await new ShelfStore(opened.shelf).put(['items'], 'key', values)

    // The first saver has what it wrote in memory.
    for (const tuple of [await opened.saver.getTuple(config), await (await opened.reopen()).getTuple(config)]) {
      expect(tuple.checkpoint.channel_values).toStrictEqual(values)
      expect(tuple.pendingWrites).toStrictEqual(Object.entries(values).map((write) => ['task', ...write]))
    }
    expect((await new ShelfStore(opened.shelf).get(['items'], 'key')).value).toStrictEqual(values)
  })
})

async function roundTrip(value, options) {
  const opened = await savers(options)
  await put(opened.saver, thread(), { value })
  return (await valuesAt(await opened.reopen(), thread())).value
}

test('a message works as it did', async () => {
  expect(MESSAGE_CLASSES).toHaveLength(13)
  const { everyMessage, toolCalls } = examples()
  const originals = [...everyMessage, ...toolCalls.slice(1)]
  const read = await roundTrip(originals)
  expect(read.every((message) => messages.BaseMessage.isInstance(message))).toBe(true)
  expect(JSON.stringify(read)).toBe(JSON.stringify(originals))
  expect(read.at(-2).concat(new AIMessageChunk('more')).text).toBe('more')
})

test('an error keeps its stack and its cause', async () => {
  const error = new TypeError('wrong', { cause: new AIMessage('why') })
  const read = await roundTrip(error)
  expect([read.stack, read.cause, Object.keys(read)]).toStrictEqual([error.stack, error.cause, []])
})

test("messages from LangChain's CommonJS copy, and containers from another realm, are known", async () => {
  const other = createRequire(import.meta.url)('@langchain/core/messages')
  expect(other.AIMessage).not.toBe(AIMessage)
  const wrap = runInNewContext('(message) => ({ list: [new Map([[1, message]])] })')
  const read = await roundTrip(wrap(new other.AIMessage('hi')))
  expect(read).toStrictEqual({ list: [new Map([[1, new AIMessage('hi')]])] })
})

test('cycles and shared objects are kept, also where the items of a long list lead to it or to each other', async () => {
  const message = new AIMessage('hi')
  message.additional_kwargs.self = message
  const tree = { children: [] }
  for (const text of padding()) tree.children.push({ text, parent: tree })
  const chain = padding().map((text) => ({ text }))
  chain[5].previous = chain[4]

  const read = await roundTrip({ twice: [message, message], tree, chain })
  expect(read.twice[0].additional_kwargs.self).toBe(read.twice[1])
  expect(read.tree.children[11].parent).toBe(read.tree)
  expect(read.chain[5].previous).toBe(read.chain[4])
})

test('a long list keeps its holes and extra properties', async () => {
  const [holed, noted] = [padding(), Object.assign(padding(), { note: 1 })]
  delete holed[3]
  expect(await roundTrip({ holed, noted })).toStrictEqual({ holed, noted })
})

test('a value can be of any depth', { tags: 'slow' }, async () => {
  let value = new AIMessage('bottom')
  for (let depth = 0; depth < 20_000; depth++) value = { next: value }
  let read = await roundTrip(value)
  while (read.next) read = read.next
  expect(read).toStrictEqual(new AIMessage('bottom'))
})

test('values that differ are never taken for each other', { tags: 'slow' }, async () => {
  const opened = await savers()
  const anything = fc.anything({
    withBigInt: true,
    withDate: true,
    withMap: true,
    withSet: true,
    withTypedArray: true,
    maxDepth: 2,
  })
  const near = [
    0,
    -0,
    '0',
    0n,
    [0],
    ['0'],
    { 0: 0 },
    new Set([0]),
    new Date(0),
    '\ud800',
    '\ufffd',
    ['a,b'],
    ['a', 'b'],
  ]
  const values = [...near, ...fc.sample(anything, { seed: 1, numRuns: 150 })]
  const configs = []
  for (const value of values) configs.push(await put(opened.saver, thread(), { value, list: [...padding(), value] }))
  const saver = await opened.reopen()
  for (const [at, value] of values.entries()) {
    expect(await valuesAt(saver, configs[at])).toStrictEqual({ value, list: [...padding(), value] })
  }
})

describe("the program's classes", () => {
  test('private state is stored as it is at each step', async () => {
    const opened = await savers({ types })
    const list = [...padding(), { price: new Money(1) }]
    const first = await put(opened.saver, thread(), { list })
    list.at(-1).price.add(1)
    const second = await put(opened.saver, first, { list })
    const saver = await opened.reopen()
    const cents = async (config) => (await valuesAt(saver, config)).list.at(-1).price.cents
    expect([await cents(first), await cents(second)]).toEqual([1, 2])
  })

  test('so is state in a WeakMap or under a symbol', async () => {
    const [table, symbol] = [new WeakMap(), Symbol()]
    class InTable {
      get n() {
        return table.get(this)
      }
      set n(n) {
        table.set(this, n)
      }
    }
    class UnderSymbol {}
    const entry = (Class, key) => ({
      class: Class,
      encode: (instance) => instance[key],
      decode: (n) => Object.assign(new Class(), { [key]: n }),
    })
    const hidden = { InTable: entry(InTable, 'n'), UnderSymbol: entry(UnderSymbol, symbol) }
    const read = await roundTrip([hidden.InTable.decode(1), hidden.UnderSymbol.decode(2)], { types: hidden })
    expect([read[0].n, read[1][symbol]]).toEqual([1, 2])
  })

  test('decode finds a long list complete', async () => {
    const counted = { class: Point, encode: ({ x }) => x, decode: (list) => new Point(list.length) }
    expect(await roundTrip(new Point(padding()), { types: { counted } })).toStrictEqual(new Point(12))
  })

  test('an omitted field is gone also for the saver that wrote it', async () => {
    const { saver } = await savers({ types: { Point: { class: Point, omit: ['x'] } } })
    await put(saver, thread(), { list: [...padding(), new Point('.'.repeat(300))] })
    expect(Object.keys((await valuesAt(saver, thread())).list.at(-1))).toEqual([])
  })

  test('a new instance is not taken for an old one that is migrated', async () => {
    const opened = await savers({ types })
    const old = await put(opened.saver, thread(), { value: new Point(1) })
    const doubled = { Point: { class: Point, version: 2, migrate: ({ x }) => ({ x: 2 * x }) } }
    const saver = await opened.reopen({ types: doubled })
    const next = await put(saver, old, { value: new Point(1) })
    expect([(await valuesAt(saver, old)).value.x, (await valuesAt(saver, next)).value.x]).toEqual([2, 1])
  })

  class Note extends HumanMessage {}

  test.each([
    ['its fields', { omit: [] }],
    ['encode', { encode: ({ content, id }) => ({ content, id }), decode: (fields) => new Note(fields) }],
  ])('a subclass of a message that is stored by %s is still a message', async (_, options) => {
    const notes = padding().map((content, id) => new Note({ content, id: `${id}` }))
    const read = await roundTrip(notes, { types: { Note: { class: Note, ...options } } })
    expect(read).toStrictEqual(notes)
    expect(read.every((note) => HumanMessage.isInstance(note))).toBe(true)
  })
})

describe('a value that would not come back is refused, and nothing is stored', () => {
  class Note extends HumanMessage {}
  class Stranger {}
  const texts = { class: Point, encode: ({ x }) => x.text, decode: (text) => new Point(new AIMessage(`${text}`)) }

  test.each([
    ['a function', { run() {} }, /\.run is a function/],
    ['a class that is not registered', [...padding(), new Stranger()], /instance of Stranger/],
    ['a subclass of a message', new Note('hi'), /instance of Note/],
    ['a message with a symbol', Object.assign(new AIMessage('hi'), { [Symbol('tag')]: 1 }), /AIMessage.*Symbol\(tag\)/],
    ['a message in a class with private members', new Money(new AIMessage('hi')), /instance of AIMessage/],
    ['a message that an encode takes apart', new Point(new AIMessage('hi')), /would not come back the same/],
  ])('%s', async (_, value, message) => {
    const opened = await savers({ types: { ...types, Point: texts } })
    await expect(put(opened.saver, thread(), { fine: padding(), value })).rejects.toThrow(message)
    await expect(new ShelfStore(opened.shelf).put(['items'], 'key', { value })).rejects.toThrow(message)
    await opened.reopen()
    expect(await opened.shelf.export().all()).toHaveLength(1)
  })
})

test('stored data cannot name a class that is not on the list', async () => {
  const { saver, shelf } = await savers()
  await put(saver, thread(), { value: 1 })
  const records = shelf.namespace('langgraph.threads')
  const [key] = await records.keys({ prefix: '"thread"/value/' }).all()
  for (const name of ['ChatOpenAI', 'constructor']) {
    const value = {}
    await records.set(key, { value, instances: [[name, value]] })
    await expect(saver.getTuple(thread())).rejects.toThrow(`cannot read a stored "${name}"`)
  }
})
