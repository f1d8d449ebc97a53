// The work that goes through all of a large value: reading it, writing it, and saving it as a checkpoint.
import { equal } from 'node:assert/strict'
import { statSync } from 'node:fs'
import { join } from 'node:path'
import { deserialize, serialize } from 'node:v8'
import { filesIn } from '../../trial/fixture.js'
import { Stopwatch } from '../../trial/stopwatch.js'
import { AUTOSAVE, KEY, load, store, useShelf, useWeighedLevel } from './shelves.js'
import { floatArray } from './values.js'

export const CHECKPOINTS = 20
const V8 = { valueEncoding: { name: 'v8', format: 'buffer', encode: serialize, decode: deserialize } }

/** Each way of writing gets a shelf that has just been opened. Its bytes are set against those of the first write. */
export function weighChanges(kind, { directory, size }) {
  const expected = kind.create(size)
  const ways = {
    async writeback(shelf, change) {
      change(await shelf.get(KEY))
      await shelf.sync()
    },
    set: (shelf) => shelf.set(KEY, expected),
    update: (shelf, change) => shelf.update(KEY, change),
  }
  return useWeighedLevel(directory, async (db, weigh) => {
    const whole = await weigh(() => store(db, expected))
    const result = {}
    for (const [turn, [name, write]] of Object.entries(ways).entries()) {
      const change = (value) => kind.change(value, turn)
      change(expected)
      const options = name === 'writeback' ? { mode: 'writeback' } : {}
      result[name] = [await useShelf(db, options, (shelf) => weigh(() => write(shelf, change))), whole]
      kind.check(await load(db), expected)
    }
    return result
  })
}

/** The size on disk of a series of checkpoints, beside that of the state. Each changes another hundredth of it. */
export async function weighCheckpoints(options, { directory, size }) {
  const state = floatArray.create(size)
  const span = Math.floor(state.length / 100)
  await useShelf(directory, {}, async (shelf) => {
    const checkpoints = shelf.checkpoints('job', options)
    for (let count = 0; count < CHECKPOINTS; count++) {
      state.set(floatArray.create(4 * span), count * span * Math.floor(100 / CHECKPOINTS))
      await checkpoints.save(state)
    }
    await shelf.compact()
  })
  const bytes = filesIn(directory).reduce((sum, file) => sum + statSync(file).size, 0)
  await useShelf(directory, {}, async (shelf) => {
    const checkpoints = shelf.checkpoints('job', options)
    equal((await checkpoints.list()).length, options.keep ?? CHECKPOINTS)
    floatArray.check((await checkpoints.latest()).state, state)
  })
  return { disk: [bytes, size] }
}

/** Times the shelf, and then plain `level` with `v8.serialize` on the same value. */
export async function writeAndRead(kind, { directory, size }, stopwatch) {
  const { open: openLevel } = await import('../../stores/level.js')
  const [shelfDirectory, levelDirectory] = [join(directory, 'shelf'), join(directory, 'level')]
  const value = kind.create(size)
  const unprofiled = new Stopwatch()
  const time = async (watch, work) => (await watch.once(work)).ms
  const timeRead = async (watch, db) => {
    let read
    const ms = await time(watch, async () => {
      read = await db.get(KEY)
    })
    kind.check(read, value)
    return ms
  }
  const useLevel = async (work) => {
    const db = await openLevel(levelDirectory, V8)
    try {
      return await work(db)
    } finally {
      await db.close()
    }
  }

  let encode
  const write = await useShelf(shelfDirectory, {}, (shelf) =>
    time(stopwatch, async () => {
      const start = performance.now()
      const written = shelf.set(KEY, value)
      encode = performance.now() - start
      await written
      await shelf.sync()
    }),
  )
  const levelWrite = await useLevel((db) => time(unprofiled, () => db.set(KEY, value)))
  const v8Encode = await time(unprofiled, () => serialize(value))

  // LevelDB turns its log into a table at the next open, which would fall on the first of the reads alone.
  await useShelf(shelfDirectory, {}, () => {})
  await useLevel(() => {})
  const read = await useShelf(shelfDirectory, {}, (shelf) => timeRead(stopwatch, shelf))
  const levelRead = await useLevel((db) => timeRead(unprofiled, db))
  const liveRead = await useShelf(shelfDirectory, AUTOSAVE, (shelf) => time(stopwatch, () => shelf.get(KEY)))
  return {
    write: [write, levelWrite],
    encode: [encode, v8Encode],
    read: [read, levelRead],
    liveRead: [liveRead, levelRead],
  }
}
