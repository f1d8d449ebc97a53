import { keyOf, shuffledIndexes } from '../records.js'

export function addVisit(record) {
  record.stats.visits++
}

/** Checks the store after `edits` visits were dealt out to the records at `indexes`, in turn. */
export function checkVisits(fixture, indexes, edits) {
  const expected = Array.from(indexes.slice(0, edits), (index, position) => {
    const record = fixture.record(index)
    record.stats.visits = Math.ceil((edits - position) / indexes.length)
    return [keyOf(index), record]
  })
  return fixture.check(expected)
}

/** No record comes up again before all have, which leaves autosave the fewest edits to merge. */
export async function editRandom(fixture, stopwatch, _profiler, method = 'edit') {
  const indexes = shuffledIndexes(fixture.size)
  const keys = Array.from(indexes, keyOf)
  const result = await fixture.use((db) =>
    stopwatch.repeat((count) => (db[method] ?? db.edit)(keys[count % keys.length], addVisit), { finish: db.flush }),
  )
  await checkVisits(fixture, indexes, result.operations)
  return result
}

export const updateRandom = (fixture, stopwatch, profiler) => editRandom(fixture, stopwatch, profiler, 'update')

export async function editHeld(fixture, stopwatch) {
  const index = fixture.size >> 1
  const key = keyOf(index)
  const result = await fixture.use(async (db) => {
    const held = await db.hold?.(key)
    return stopwatch.repeat(held ? () => addVisit(held) : () => db.edit(key, addVisit), { finish: db.flush })
  })
  await checkVisits(fixture, [index], result.operations)
  return result
}
