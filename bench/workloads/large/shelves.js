// These workloads call the library itself. It is imported late, as it may not be built when the catalog loads.
import { ok } from 'node:assert/strict'

export const KEY = 'large'
export const AUTOSAVE = { mode: 'autosave' }

/** Opens a shelf, runs `work` on it and closes it. */
export async function useShelf(location, options, work) {
  const { Shelf } = await import('../../../dist/index.js')
  const shelf = await Shelf.open(location, options)
  try {
    return await work(shelf)
  } finally {
    await shelf.close()
  }
}

export const store = (location, value) => useShelf(location, {}, (shelf) => shelf.set(KEY, value))

export const load = (location) => useShelf(location, {}, (shelf) => shelf.get(KEY))

/**
 * Runs `work(db, weigh)` with a `level` database to give to `Shelf.open`. `weigh(write)` resolves to the bytes of the
 * keys and values that reached it during `write`. The files would not do: a compaction can fall on any write.
 */
export async function useWeighedLevel(directory, work) {
  const { Level } = await import('level')
  const db = new Level(directory)
  await db.open()
  let bytes = 0
  db.on('write', (operations) => {
    for (const { key, value = '' } of operations) bytes += Buffer.byteLength(key) + Buffer.byteLength(value)
  })
  const weigh = async (write) => {
    const before = bytes
    await write()
    ok(bytes > before, 'a change wrote nothing')
    return bytes - before
  }
  try {
    return await work(db, weigh)
  } finally {
    await db.close()
  }
}
