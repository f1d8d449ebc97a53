import { bestEffort } from '../errors.js'
import { LruMap } from '../lru-map.js'
import { utf8Length } from '../platform/bytes.js'
import type { Operation } from './backend.js'
import { isPaged, type Stored } from './page.js'
import { NO_BLOBS } from './record.js'

type Cached = Stored & {
  parsed: unknown
  /** The estimated bytes of memory that the entry takes. */
  cost: number
  /** How often it has been found here since eviction last passed it, up to `HITS_TO_PARSE`. */
  hits: number
}

/** What an entry and its place in the Map cost, beside the characters of its id and its text. */
const ENTRY_BYTES = 160
const BLOB_BYTES = 200
/** A value in pages costs this many times its size, as each page also has a name and a few objects. */
const PAGED_COST = 1.125
/** A record may take this share of the cache, so that one large read does not empty it. */
const MAX_SHARE = 1 / 8
/**
 * Eviction frees this share of the cache at once. Iterating a Map has to skip the slots of deleted entries, so evicting
 * one record at a time would be slow.
 */
const FREED_SHARE = 1 / 32
const HITS_TO_PARSE = 2
/** Copying a parsed text recurses, and this bounds its depth. */
const MAX_PARSED_LENGTH = 4096

/**
 * Records that have been read and checked. Eviction gives a second chance: it drops the oldest record that has not been
 * read again, and moves those that have to the back. Moving a record at each hit would make a lookup 3 to 5 times as
 * slow.
 *
 * While there is room, a record that is read often is also kept parsed, as copying is much faster than parsing.
 */
export class ReadCache {
  readonly #limit: number
  readonly #entries = new LruMap<string, Cached>(({ cost }) => cost)

  constructor(limit: number) {
    this.#limit = limit
  }

  /** The record of `id`, which may have expired. */
  get(id: string): Stored | undefined {
    const cached = this.#entries.peek(id)
    if (cached && cached.hits < HITS_TO_PARSE && ++cached.hits === HITS_TO_PARSE) this.#keepParsed(cached)
    return cached
  }

  add(id: string, stored: Stored): void {
    if ((isPaged(stored) ? stored.size : stored.text.length) > this.#limit * MAX_SHARE) return
    const cost = ENTRY_BYTES + 2 * id.length + costOf(stored)
    if (cost > this.#limit * MAX_SHARE) return
    this.#entries.delete(id)
    if (this.#entries.weight + cost > this.#limit) this.#evict(this.#limit * (1 - FREED_SHARE) - cost)
    if (isPaged(stored)) this.#entries.set(id, { ...stored, parsed: undefined, cost, hits: 0 })
    else {
      const { text, blobs, expiry } = stored
      // A view would keep all of a larger buffer in memory.
      const copies = blobs.length > 0 ? blobs.map((blob) => new Uint8Array(blob)) : NO_BLOBS
      this.#entries.set(id, { text, blobs: copies, expiry, parsed: undefined, cost, hits: 0 })
    }
  }

  /** Forgets what `operations` change. */
  invalidate(operations: readonly Operation[]): void {
    if (this.#entries.weight === 0) return
    for (const operation of operations) {
      // Finding the ids in a range would take a pass over all of them.
      if ('clear' in operation) this.#entries.clear()
      else this.#entries.delete(operation.id)
    }
  }

  #keepParsed(cached: Cached): void {
    if (isPaged(cached) || cached.parsed !== undefined || cached.text.length > MAX_PARSED_LENGTH) return
    const { text } = cached
    const bytes = sizeOfParsed(text)
    if (this.#entries.weight + bytes > this.#limit) return
    // If the text does not parse, the codec reports that when it decodes the record.
    cached.parsed = bestEffort(() => JSON.parse(text))
    cached.cost += bytes
    this.#entries.addWeight(bytes)
  }

  #evict(maxBytes: number): void {
    for (const [id, cached] of this.#entries) {
      if (this.#entries.weight <= maxBytes) return
      if (cached.hits > 0) this.#entries.set(id, cached)
      else this.#entries.delete(id)
      cached.hits = 0
    }
  }
}

function costOf(stored: Stored): number {
  if (isPaged(stored)) return stored.size * PAGED_COST
  let bytes = sizeOfText(stored.text)
  for (const blob of stored.blobs) bytes += BLOB_BYTES + blob.length
  return bytes
}

/** V8 takes one byte for each character of an ASCII string, and at most two for those of any other. */
function sizeOfText(text: string): number {
  return utf8Length(text) === text.length ? text.length : 2 * text.length
}

/** An estimate from above: each object or array has a header, and each member a slot and perhaps a box. */
function sizeOfParsed(text: string): number {
  let bytes = sizeOfText(text)
  for (let at = 0; at < text.length; at++) {
    const character = text[at]
    if (character === '{' || character === '[') bytes += 80
    else if (character === ',') bytes += 24
  }
  return bytes
}
