import type { Cipher } from '../platform/index.js'
import type { Operation, Sealed } from './backend.js'
import type { Stored } from './page.js'
import { load } from './pages/load.js'
import type { RecordSource } from './pages/reads.js'
import { ReadCache } from './read-cache.js'
import { hasExpired, isPresent } from './record.js'

type Found = Stored | undefined

/** Where the records come from. */
interface Source extends RecordSource {
  readonly backend: { readonly readsSync: boolean; readonly cipher: Cipher | undefined }
  read(id: string): Sealed | Promise<Sealed>
}

/**
 * Reads users' records by id, through a cache. A record that has expired is missing, and a damaged one is there, but
 * throws `SHELF_CORRUPT` when it is loaded. There is no promise unless the backend has to be waited for.
 */
export class CheckedReader {
  readonly #source: Source
  readonly #cache: ReadCache
  /** How often records have changed. What was read before a change must not be cached after it. */
  #changes = 0

  constructor(source: Source, cacheBytes: number) {
    this.#source = source
    this.#cache = new ReadCache(cacheBytes)
  }

  has(id: string): boolean | Promise<boolean> {
    const cached = this.#cache.get(id)
    if (cached) return !hasExpired(cached.expiry)
    const record = this.#source.read(id)
    return record instanceof Promise ? record.then((later) => isPresent(id, later)) : isPresent(id, record)
  }

  load(id: string): Found | Promise<Found> {
    const cached = this.#cache.get(id)
    if (cached) return unlessExpired(cached)
    const changes = this.#changes
    const record = this.#source.read(id)
    if (!(record instanceof Promise)) return this.#check(id, record, changes)
    return record.then((later) => this.#check(id, later, changes))
  }

  /** All at one moment. */
  loadMany(ids: readonly string[]): Found[] | Promise<Found[]> {
    if (this.#source.backend.readsSync) return ids.map((id) => this.load(id) as Found)
    const cached = ids.map((id) => this.#cache.get(id))
    if (cached.every((record) => record !== undefined)) return cached.map(unlessExpired)
    const changes = this.#changes
    const reading = Promise.resolve(this.#source.readMany(ids))
    return reading.then((records) => Promise.all(ids.map((id, at) => this.#check(id, records[at], changes))))
  }

  /** As `loadMany`, but it skips the cache and also gives the sealed records. `read` replaces the source's own. */
  async loadWithRecords(
    ids: readonly string[],
    read?: RecordSource['readMany'],
  ): Promise<{ records: Sealed[]; found: Found[] }> {
    const changes = this.#changes
    const records = await (read ? read(ids) : this.#source.readMany(ids))
    const found = ids.map((id, at) => this.#check(id, records[at], changes))
    return {
      records,
      found: found.some((item) => item instanceof Promise) ? await Promise.all(found) : (found as Found[]),
    }
  }

  /** Must be told of all that changes what the source gives. */
  invalidate(operations: readonly Operation[]): void {
    this.#changes++
    this.#cache.invalidate(operations)
  }

  #check(id: string, record: Sealed, changesAtRead: number): Found | Promise<Found> {
    if (!isPresent(id, record)) return undefined
    const stored = load(id, record, this.#source.backend.cipher, this.#source)
    if (stored instanceof Promise) return stored.then((later) => this.#keep(id, later, changesAtRead))
    return this.#keep(id, stored, changesAtRead)
  }

  #keep(id: string, stored: Found, changesAtRead: number): Found {
    if (stored && changesAtRead === this.#changes) this.#cache.add(id, stored)
    return stored
  }
}

function unlessExpired(record: Stored): Found {
  return hasExpired(record.expiry) ? undefined : record
}
