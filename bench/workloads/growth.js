import { existsSync, readFileSync, statSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { keyOf, shuffledIndexes } from '../records.js'
import { median } from '../report/figures.js'
import { filesIn } from '../trial/fixture.js'
import { addVisit, checkVisits } from './edits.js'
import { scan } from './reads.js'

const WEIGHED_EDITS = 25
const RECORDS_BETWEEN_MEMORY_SAMPLES = 2000
const STATUS_FILE = '/proc/self/status'

export async function open(fixture, stopwatch) {
  let db
  const result = await stopwatch.once(async () => {
    db = await fixture.open()
    return 1
  })
  await db.close()
  await fixture.check([[keyOf(0), fixture.record(0)]])
  return result
}

async function editAndStore(db, index) {
  await db.edit(keyOf(index), addVisit)
  await db.flush?.()
}

export async function editTime(fixture, stopwatch) {
  const indexes = shuffledIndexes(fixture.size)
  const result = await fixture.use((db) => stopwatch.repeat((count) => editAndStore(db, indexes[count % fixture.size])))
  await checkVisits(fixture, indexes, result.operations)
  return result
}

/** How much one edit adds to the files. LevelDB only appends, and the median passes over a compaction. */
export async function editBytes(fixture, stopwatch) {
  const indexes = shuffledIndexes(fixture.size).slice(0, WEIGHED_EDITS)
  const bytesOnDisk = () =>
    filesIn(fixture.directory).reduce((sum, file) => sum + (statSync(file, { throwIfNoEntry: false })?.size ?? 0), 0)
  const added = []
  const result = await fixture.use((db) =>
    stopwatch.once(async () => {
      await settled(bytesOnDisk)
      for (const index of indexes) {
        const before = bytesOnDisk()
        await editAndStore(db, index)
        added.push(bytesOnDisk() - before)
      }
      return indexes.length
    }),
  )
  await checkVisits(fixture, indexes, indexes.length)
  return { ...result, value: median(added) }
}

/** Waits for the compactions that the filling has left, which would be counted against the edits. */
async function settled(bytesOnDisk) {
  for (let before; before !== bytesOnDisk(); await sleep(500)) before = bytesOnDisk()
}

export async function peakMemory(fixture, stopwatch) {
  let peak = 0
  const sample = (count) => {
    if (count % RECORDS_BETWEEN_MEMORY_SAMPLES === 0 || count === fixture.size) peak = Math.max(peak, memoryInUse())
  }
  const result = await fixture.use((db) =>
    stopwatch.once(async () => {
      await scan(db, fixture.size, sample)
      return fixture.size
    }),
  )
  return { ...result, value: peak / 2 ** 20 }
}

// Plain RSS would count the table files that LevelDB maps, which are page cache and not the process's own.
export function memoryInUse() {
  if (existsSync(STATUS_FILE)) return 1024 * Number(/RssAnon:\s+(\d+)/.exec(readFileSync(STATUS_FILE, 'utf8'))[1])
  const { heapTotal, external } = process.memoryUsage()
  return heapTotal + external
}
