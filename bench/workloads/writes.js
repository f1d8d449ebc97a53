import { equal, ok } from 'node:assert/strict'
import { asBytes } from '../stores/float-bytes.js'

const CONCURRENT_CALLS = 10_000
const WRITERS = 100

export async function set(fixture, stopwatch) {
  const { entries, size } = fixture
  const result = await fixture.use((db) => {
    const step = (count) => {
      const [key, value] = entries[count % size]
      // No write repeats what is stored, so a lost one shows.
      value.stats.visits = count + 1
      return db.set(key, value)
    }
    return stopwatch.repeat(step, { finish: db.flush })
  })
  const last = entries[(result.operations - 1) % size]
  await fixture.check([...entries.slice(0, result.operations), last])
  return result
}

export async function setConcurrently(fixture, stopwatch) {
  const entries = fixture.entries.slice(0, fixture.store.maxConcurrent ?? CONCURRENT_CALLS)
  for (const [, value] of entries) value.stats.visits++
  const result = await fixture.use((db) => {
    const write = db.setConcurrently ?? db.set
    return stopwatch.once(async () => {
      await Promise.all(entries.map(([key, value]) => write(key, value)))
      await db.flush?.()
      return entries.length
    })
  })
  await fixture.check(entries)
  return result
}

/** Each writer awaits its own writes, one at a time. */
export async function setFromManyWriters(fixture, stopwatch) {
  const { entries, size } = fixture
  let count = 0
  const result = await fixture.use((db) =>
    stopwatch.once(async (deadline) => {
      const write = async () => {
        while (performance.now() < deadline && count < size) {
          const [key, value] = entries[count++]
          value.stats.visits++
          await db.set(key, value)
        }
      }
      await Promise.all(Array.from({ length: WRITERS }, write))
      return count
    }),
  )
  await fixture.check(entries.slice(0, count))
  return result
}

export async function setMany(fixture, stopwatch) {
  const entries = fixture.entries.slice(0, fixture.store.maxBatch)
  const result = await fixture.use((db) =>
    stopwatch.once(async () => {
      await db.setMany(entries)
      await db.flush?.()
      return entries.length
    }),
  )
  await fixture.check(entries)
  return result
}

export async function saveAndLoadFloats(fixture, stopwatch) {
  const saved = new Float32Array(fixture.size / 4)
  // Noise, like real weights: LevelDB would compress a pattern.
  for (let index = 0; index < saved.length; index++) saved[index] = Math.random()
  let loaded
  const result = await fixture.use((db) =>
    stopwatch.once(async () => {
      await db.set('weights', saved)
      await db.flush?.()
      loaded = await db.get('weights')
      return 1
    }),
  )
  ok(loaded instanceof Float32Array, 'the loaded value is not a Float32Array')
  equal(Buffer.compare(asBytes(loaded), asBytes(saved)), 0, 'the loaded array differs from the saved one')
  return result
}
