import { deepStrictEqual } from 'node:assert'
import { statSync } from 'node:fs'
import { AIMessage, HumanMessage } from '@langchain/core/messages'
import { BaseCheckpointSaver, END, MessagesAnnotation, START, StateGraph } from '@langchain/langgraph'
import { filesIn } from '../../trial/fixture.js'

// Tracing would send every step over the network.
for (const name of Object.keys(process.env)) if (/^LANG(?:SMITH|CHAIN)_/.test(name)) delete process.env[name]

const CONFIG = { configurable: { thread_id: 'thread' }, durability: 'sync', recursionLimit: Number.MAX_SAFE_INTEGER }
const MESSAGE_LENGTH = 300

/** Random letters, so that LevelDB's compression gains nothing on it. */
function textOf(position) {
  let seed = position + 1
  const character = () => {
    seed = (seed * 48_271) % 2_147_483_647
    return seed % 6 === 0 ? ' ' : String.fromCharCode(97 + ((seed >> 8) % 26))
  }
  return Array.from({ length: MESSAGE_LENGTH }, character).join('')
}

/** Costs nothing, so a run with it takes the time of the graph alone. */
class LastCheckpointOnly extends BaseCheckpointSaver {
  #last

  async getTuple() {
    return this.#last
  }

  async put({ configurable }, checkpoint, metadata) {
    const config = { configurable: { thread_id: configurable.thread_id, checkpoint_id: checkpoint.id } }
    this.#last = { config, checkpoint, metadata, pendingWrites: [] }
    return config
  }

  async putWrites() {}
}

/** A run of it goes on until the thread has `length` messages. */
function graphOf(checkpointer, length) {
  return new StateGraph(MessagesAnnotation)
    .addNode('answer', ({ messages }) => ({ messages: [new AIMessage(textOf(messages.length))] }))
    .addEdge(START, 'answer')
    .addConditionalEdges('answer', ({ messages }) => (messages.length < length ? 'answer' : END))
    .compile({ checkpointer })
}

export async function growThread({ inTurns }, { store, size, directory }, stopwatch) {
  const { open } = await import(`../../stores/${store.module}-saver.js`)
  const [turns, length] = inTurns ? [size, 2 * size] : [1, size + 1]
  async function converse(saver) {
    const graph = graphOf(saver, inTurns ? 0 : length)
    for (let turn = 0; turn < turns; turn++)
      await graph.invoke({ messages: [new HumanMessage(textOf(2 * turn))] }, CONFIG)
  }

  // The first run compiles the graph's code.
  await converse(new LastCheckpointOnly())
  const graphStart = performance.now()
  await converse(new LastCheckpointOnly())
  const graphMs = performance.now() - graphStart

  const writer = await open(directory)
  const { ms } = await stopwatch.once(async () => {
    await converse(writer.saver)
    await writer.close()
  })
  const bytes = filesIn(directory).reduce((sum, file) => sum + statSync(file).size, 0)

  const readStart = performance.now()
  const reader = await open(directory)
  const { values } = await graphOf(reader.saver).getState(CONFIG)
  const readMs = performance.now() - readStart
  await reader.close()
  deepStrictEqual(
    values.messages.map(({ content }) => content),
    Array.from({ length }, (_, position) => textOf(position)),
  )
  return { ms, saverMs: ms - graphMs, bytes, readMs }
}
