// Real graphs, each run on the shelf and on LangGraph's MemorySaver.

import { AIMessage, HumanMessage, RemoveMessage } from '@langchain/core/messages'
import {
  Annotation,
  Command,
  DeltaChannel,
  END,
  entrypoint,
  getPreviousState,
  interrupt,
  MemorySaver,
  MessagesAnnotation,
  Send,
  START,
  StateGraph,
  task,
} from '@langchain/langgraph'
import { describe, expect, test } from 'vitest'
import { all, savers, thread } from './threads.js'

const concat = (a, b) => a.concat(b)
const State = Annotation.Root({ ...MessagesAnnotation.spec, log: Annotation({ reducer: concat, default: () => [] }) })
const say = (id) => new AIMessage({ content: id, id })
const texts = (values) => ({ ...values, messages: values.messages?.map(({ text }) => text) })

async function historyOf(graph) {
  const states = await all(graph.getStateHistory(thread()))
  return states.map(({ values, next, metadata, tasks }) => ({
    values: texts(values),
    next,
    step: metadata.step,
    tasks: tasks.map(({ name, error, interrupts }) => [name, error, interrupts.map(({ value }) => value)]),
  }))
}

/** Each gets `next()`, which gives the saver as a new process would have it, and resolves to what it saw. */
const SCENARIOS = {
  async 'forks, time travel and copies'(next, config) {
    const graph = async () =>
      new StateGraph(State)
        .addNode('talk', ({ messages, log }) => ({ messages: [say(`${log} ${messages.length}`)] }))
        .addEdge(START, 'talk')
        .addConditionalEdges('talk', ({ messages }) => (messages.length < 12 ? 'talk' : END))
        .compile({ checkpointer: await next() })
    await (await graph()).invoke({ messages: [say('first')] }, config)
    const again = await graph()
    const past = await all(again.getStateHistory(config))
    const from = past[Math.min(2, past.length - 1)].config
    const seen = []
    for (const name of ['left', 'right']) {
      const fork = await again.updateState(from, { log: [name], messages: [new RemoveMessage({ id: 'first' })] })
      seen.push(texts(await again.invoke(null, { ...config, ...fork })))
    }
    for (const { config } of [past[0], past.at(-1)]) await again.updateState(config, null, '__copy__')
    return [seen, await historyOf(await graph())]
  },

  async 'Sends, a subgraph, an interrupt and a failure'(next, config) {
    let hasFailed = false
    const inner = new StateGraph(State)
      .addNode('ask', () => ({ messages: [say(`told ${interrupt({ question: 'go on?' })}`)] }))
      .addEdge(START, 'ask')
      .compile()
    const graph = async () =>
      new StateGraph(State)
        .addNode('split', () => new Command({ goto: [1, 2].map((n) => new Send('work', { n, about: say('job') })) }), {
          ends: ['work'],
        })
        .addNode('work', async ({ n, about }) => {
          if (n === 2 && !hasFailed) {
            hasFailed = true
            throw new RangeError('not yet')
          }
          return { log: [`${about.text} ${n}`] }
        })
        .addNode('inner', inner)
        .addEdge(START, 'split')
        .addEdge('work', 'inner')
        .compile({ checkpointer: await next() })
    await expect((await graph()).invoke({ messages: [say('first')] }, config)).rejects.toThrow('not yet')
    const { __interrupt__ } = await (await graph()).invoke(null, config)
    const last = await (await graph()).invoke(new Command({ resume: 'yes' }), config)
    expect(last.messages.at(-1).text).toBe('told yes')
    return [__interrupt__[0].value, texts(last), await historyOf(await graph())]
  },

  async 'a DeltaChannel'(next, config) {
    const log = () => new DeltaChannel((list, writes) => list.concat(...writes), { snapshotFrequency: 5 })
    const graph = async () =>
      new StateGraph({ channels: { log: log() } })
        .addNode('note', ({ log }) => ({ log: [log.length] }))
        .addEdge(START, 'note')
        .compile({ checkpointer: await next() })
    for (let turn = 0; turn < 4; turn++) await (await graph()).invoke({ log: ['turn'] }, config)
    const history = await historyOf(await graph())
    expect(history[0].values.log).toHaveLength(8)
    return history
  },

  async 'the functional API'(next, config) {
    const double = task('double', (n) => 2 * n)
    const flow = async () =>
      entrypoint({ name: 'flow', checkpointer: await next() }, async (n) => [
        ...(getPreviousState() ?? []),
        await double(n),
        interrupt('and?'),
      ])
    let result
    for (const n of [1, 2]) {
      await (await flow()).invoke(n, config)
      result = await (await flow()).invoke(new Command({ resume: `after ${n}` }), config)
    }
    expect(result).toEqual([2, 'after 1', 4, 'after 2'])
    return result
  },
}

describe.each(['sync', 'async', 'exit'])(
  "with durability '%s', the shelf gives what MemorySaver gives",
  (durability) => {
    test.each(Object.keys(SCENARIOS))('for %s', async (name) => {
      const config = { ...thread(), durability }
      const memory = new MemorySaver()
      const { reopen } = await savers()
      expect(await SCENARIOS[name](reopen, config)).toEqual(await SCENARIOS[name](() => memory, config))
    })
  },
)

test('a Date, a BigInt and a message reach the node that resumes', async () => {
  const { reopen } = await savers()
  const value = { at: new Date(0), total: 2n ** 64n, message: new HumanMessage('hi') }
  const graph = async () =>
    new StateGraph(Annotation.Root({ value: Annotation(), seen: Annotation() }))
      .addNode('ask', ({ value }) => ({ seen: [value, interrupt(value.at)] }))
      .addEdge(START, 'ask')
      .compile({ checkpointer: await reopen() })
  await (await graph()).invoke({ value }, thread())
  expect((await (await graph()).getState(thread())).tasks[0].interrupts[0].value).toStrictEqual(value.at)
  expect((await (await graph()).invoke(new Command({ resume: 1n }), thread())).seen).toStrictEqual([value, 1n])
})

test.each(['sync', 'async', 'exit'])(
  "with durability '%s', a value that is refused fails the run",
  async (durability) => {
    const { saver } = await savers()
    const graph = new StateGraph(Annotation.Root({ value: Annotation() }))
      .addNode('make', () => ({ value: { run() {} } }))
      .addEdge(START, 'make')
      .compile({ checkpointer: saver })
    await expect(graph.invoke({}, { ...thread(), durability })).rejects.toMatchObject({
      code: 'SHELF_UNSUPPORTED_VALUE',
    })
  },
)

test('each step of a node that edits its state in place is stored as it was then', async () => {
  const { saver, reopen } = await savers()
  const builder = new StateGraph(Annotation.Root({ tally: Annotation() }))
    .addNode('count', ({ tally }) => void tally.n++)
    .addEdge(START, 'count')
    .addConditionalEdges('count', ({ tally }) => (tally.n < 3 ? 'count' : END))
  await builder.compile({ checkpointer: saver }).invoke({ tally: { n: 0 } }, { ...thread(), durability: 'sync' })
  const history = await historyOf(builder.compile({ checkpointer: await reopen() }))
  expect(history.map(({ values }) => values.tally?.n)).toEqual([3, 2, 1, 0, undefined])
})
