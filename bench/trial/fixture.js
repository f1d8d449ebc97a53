import { deepStrictEqual } from 'node:assert'
import { closeSync, cpSync, existsSync, fsyncSync, mkdirSync, openSync, readdirSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { Account, keyOf, recordMakers, shuffledIndexes } from '../records.js'
import { stores } from '../stores/catalog.js'

const FILL_BATCH = 10_000
const CHECKED_RECORDS = 100

/** One store of one size on disk, put back to the same state before every round. */
export class Fixture {
  #options
  #typeOptions
  #empty
  #original
  #entries

  constructor({ workload, store, size, scratch }) {
    const { data = 'plain', shelfOptions, bytes, startsEmpty } = workload
    this.store = stores[store]
    this.size = size
    this.record = recordMakers[data]
    this.#original = join(scratch, `${this.store.module}-${data}-${size}`)
    this.directory = this.store.manyFiles ? this.#original : join(scratch, `round-${process.pid}`)
    this.#empty = startsEmpty
    this.#typeOptions = data === 'rich' ? { types: { Account } } : {}
    this.#options = { bytes, ...shelfOptions, ...this.store.options, ...this.#typeOptions }
  }

  /** Every record as `[key, value]`, in random order. Made once, outside the timed part. */
  get entries() {
    this.#entries ??= Array.from(shuffledIndexes(this.size), (index) => [keyOf(index), this.record(index)])
    return this.#entries
  }

  async reset() {
    if (this.store.manyFiles) return existsSync(this.#original) ? undefined : this.#fill()
    this.remove()
    mkdirSync(this.directory)
    if (this.#empty) return
    if (!existsSync(this.#original)) await this.#fill()
    cpSync(this.#original, this.directory, { recursive: true, preserveTimestamps: true })
    syncFiles(this.directory)
  }

  remove() {
    if (!this.store.manyFiles) rmSync(this.directory, { recursive: true, force: true })
  }

  async open(directory = this.directory, options = this.#options) {
    const { open } = await import(`../stores/${this.store.module}.js`)
    return open(directory, options)
  }

  /** Opens the store, runs `work` on it and closes it. */
  async use(work, directory, options) {
    const db = await this.open(directory, options)
    try {
      return await work(db)
    } finally {
      await db.close()
    }
  }

  /** Reopens the store and compares it with an even sample of `entries` that includes the last. */
  check(entries) {
    const stride = Math.ceil(entries.length / CHECKED_RECORDS)
    const sample = entries.filter((_, index) => (entries.length - 1 - index) % stride === 0)
    const compare = async (db) => {
      const keys = sample.map(([key]) => key)
      const values = await (db.getMany?.(keys) ?? Promise.all(keys.map((key) => db.get(key))))
      for (const [index, [key, value]] of sample.entries()) deepStrictEqual([key, values[index]], [key, value])
    }
    return this.use(compare, this.directory, this.#typeOptions)
  }

  async #fill() {
    const write = async (db) => {
      for (let start = 0; start < this.size; start += FILL_BATCH) {
        const length = Math.min(FILL_BATCH, this.size - start)
        await db.setMany(Array.from({ length }, (_, offset) => [keyOf(start + offset), this.record(start + offset)]))
      }
    }
    mkdirSync(this.#original)
    await this.use(write, this.#original, this.#typeOptions)
    // LevelDB turns its log into a table at the next open. That belongs to the filling, not to a round.
    await this.use(() => {}, this.#original, this.#typeOptions)
    syncFiles(this.#original)
  }
}

/** Lists every file under `directory`. */
export function filesIn(directory) {
  return readdirSync(directory, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => join(entry.parentPath, entry.name))
}

// Otherwise a store's first fsync would also pay for the benchmark's copy of its files.
function syncFiles(directory) {
  for (const file of filesIn(directory)) {
    const descriptor = openSync(file, 'r+')
    fsyncSync(descriptor)
    closeSync(descriptor)
  }
}
