import { LANGGRAPH_PEER, SUBJECT } from '../../stores/catalog.js'
import { atLeast } from '../targets.js'

/**
 * The workloads on one LangGraph thread. The size is its number of steps, and a round resolves to
 * `{ ms, saverMs, bytes, readMs }`. A target bounds the ratio of the peer's figure to the shelf's.
 */
export const langgraph = [
  {
    name: 'langgraph-steps',
    title: '1,000 steps in one run',
    sizes: () => [1000],
    targets: { ms: atLeast(2), bytes: atLeast(10) },
  },
  { name: 'langgraph-turns', title: '200 turns', sizes: () => [200], inTurns: true, targets: {} },
].map((workload) => ({
  group: 'langgraph',
  stores: [SUBJECT, LANGGRAPH_PEER],
  startsEmpty: true,
  freshProcess: true,
  // Loading LangChain would add to the memory figures of the other groups.
  run: async (fixture, stopwatch) => (await import('./thread.js')).growThread(workload, fixture, stopwatch),
  ...workload,
}))
