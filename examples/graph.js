// A LangGraph agent with no model and no network. Kill it at any moment and run it again: it goes on from its last step.

import { setTimeout as sleep } from 'node:timers/promises'
import { AIMessage, HumanMessage, ToolMessage } from '@langchain/core/messages'
import { Annotation, END, MessagesAnnotation, START, StateGraph } from '@langchain/langgraph'
import { Shelf } from 'level-shelf'
import { ShelfSaver, ShelfStore } from 'level-shelf/langgraph'

const GOAL = 25

const State = Annotation.Root({
  ...MessagesAnnotation.spec,
  began: Annotation(),
  n: Annotation(),
  product: Annotation(),
})

/** Stands in for a model: it calls its tool until it has the answer. */
async function agent({ n, product, began }, { store }) {
  if (n < GOAL) {
    const call = { id: `call-${n + 1}`, name: 'multiply', args: { by: n + 1 } }
    return { messages: [new AIMessage({ content: '', tool_calls: [call] })] }
  }
  await store.put(['answers'], `${GOAL}!`, { product, began })
  return { messages: [new AIMessage(`${GOAL}! is ${product}`)] }
}

async function multiply({ messages, product }) {
  const [{ id, args }] = messages.at(-1).tool_calls
  await sleep(100)
  console.log(`Multiplied by ${args.by}`)
  const result = product * BigInt(args.by)
  return { n: args.by, product: result, messages: [new ToolMessage({ content: `${result}`, tool_call_id: id })] }
}

const shelf = await Shelf.open('graph.shelf')
const store = new ShelfStore(shelf)
const graph = new StateGraph(State)
  .addNode('agent', agent)
  .addNode('multiply', multiply)
  .addEdge(START, 'agent')
  .addConditionalEdges('agent', ({ messages }) => (messages.at(-1).tool_calls.length > 0 ? 'multiply' : END))
  .addEdge('multiply', 'agent')
  .compile({ checkpointer: new ShelfSaver(shelf), store })

// With 'sync', a step starts only once the one before it is stored.
const config = { configurable: { thread_id: 'factorial' }, durability: 'sync', recursionLimit: 100 }
const saved = await graph.getState(config)
const question = { messages: [new HumanMessage(`What is ${GOAL}!?`)], began: new Date(), n: 1, product: 1n }
console.log(`Starting with ${saved.values.messages?.length ?? 0} messages`)

// An input of null resumes the thread.
const { messages } = await graph.invoke(saved.createdAt ? null : question, config)
const { value } = await store.get(['answers'], `${GOAL}!`)
console.log(`Asked at ${value.began.toISOString()}`)
console.log(`After ${messages.length} messages: ${messages.at(-1).text}`)
await shelf.close()
