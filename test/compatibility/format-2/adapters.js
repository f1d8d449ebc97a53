// The programs whose records are in the fixture "adapters".

import { AIMessage } from '@langchain/core/messages'
import { interrupt, MessagesAnnotation, START, StateGraph } from '@langchain/langgraph'
import { ShelfSaver } from '../../../lib/adapters/langgraph/index.js'
import { keyv5, keyv6 } from '../../adapters/keyv/versions.js'

export { thread } from '../../adapters/langgraph/threads.js'

export const keyvsOn = (shelf) => ({
  five: keyv5(shelf, { namespace: 'five' }),
  six: keyv6(shelf, { namespace: 'six' }),
  exact: keyv6(shelf, { namespace: 'exact', serialization: false }),
})

/** Long enough for the saver to cut the list of messages into pieces. */
export const QUESTIONS = Array.from({ length: 30 }, (_, at) => `question ${at} `.repeat(25))

/** Drafts an answer, and waits for someone to approve it. */
export function graphOn(shelf) {
  return new StateGraph(MessagesAnnotation)
    .addNode('draft', () => ({ messages: [new AIMessage('draft')] }))
    .addNode('approve', () => ({ messages: [new AIMessage(interrupt('send it?'))] }))
    .addEdge(START, 'draft')
    .addEdge('draft', 'approve')
    .compile({ checkpointer: new ShelfSaver(shelf) })
}
