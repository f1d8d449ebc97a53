import { createHistogram, monitorEventLoopDelay } from 'node:perf_hooks'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { keyOf, shuffledIndexes } from '../records.js'
import { memoryInUse } from './growth.js'

const WRITES_BETWEEN_MEMORY_SAMPLES = 5000
/** A synchronous store would otherwise stall the event loop for the whole run. */
const SYNC_WRITES_BETWEEN_TURNS = 100

/** Writes each record once, in random order. The clock runs until the store has closed, and so has the last write. */
export async function sustain(fixture, stopwatch) {
  const indexes = shuffledIndexes(fixture.size)
  const [latencies, delays] = [createHistogram(), monitorEventLoopDelay({ resolution: 1 })]
  let peak = 0
  const db = await fixture.open()
  delays.enable()
  const result = await stopwatch.once(async () => {
    for (let count = 0; count < indexes.length; count++) {
      const [key, value] = [keyOf(indexes[count]), fixture.record(indexes[count])]
      const start = performance.now()
      const written = db.set(key, value)
      if (written instanceof Promise) await written
      latencies.record(Math.ceil((performance.now() - start) * 1e6) || 1)
      if (!(written instanceof Promise) && count % SYNC_WRITES_BETWEEN_TURNS === 0) await nextTurn()
      if (count % WRITES_BETWEEN_MEMORY_SAMPLES === 0) peak = Math.max(peak, memoryInUse())
    }
    await db.close()
    return indexes.length
  })
  delays.disable()
  const sample = indexes.filter((_, at) => (indexes.length - 1 - at) % 1000 === 0)
  await fixture.check(Array.from(sample, (index) => [keyOf(index), fixture.record(index)]))
  return { ...result, percentile: latencies.percentile(99.9) / 1e3, stall: delays.max / 1e6, memory: peak / 2 ** 20 }
}
