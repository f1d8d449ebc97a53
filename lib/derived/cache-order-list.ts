// The keys of a cache, from the least recently used to the most, as a doubly linked list in the store. Any change to it
// takes a few reads by id and no scan, so it is part of the commit that calls for it. docs/internals/format.md has the
// layout.

import { utf8Length } from '../platform/bytes.js'
import type { Sealed } from '../store/backend.js'
import type { Change } from '../store/change.js'
import { startingWith } from '../store/ids.js'
import type { Reads } from '../store/pages/reads.js'
import type { ReadSet } from '../store/read-set.js'
import { expiryOf, jsonIn, jsonWrite, storedSize } from '../store/record.js'
import { expiryId } from './expiry-index.js'

/** Before the key prefix of a cache. */
export const USE_PREFIX = 'u'

export interface Head {
  /** Tells this list from one that took its place. */
  readonly list: number
  /** Raised by each change, so that a commit need depend on the head alone. */
  revision: number
  count: number
  bytes: number
  /** How many of its keys have an expiry. */
  expiring: number
  oldest: string | null
  newest: string | null
  /** Set while the keys from this one on may be missing from the list. */
  unlisted?: string
}

interface Node {
  older: string | null
  newer: string | null
  readonly bytes: number
  readonly expiry: number
}

/** Thrown for a list that is damaged. It is then made anew. */
export class BrokenList extends Error {}

/** What a key and its record count for against `maxBytes`. */
export function bytesOf(prefix: string, id: string, record: Uint8Array): number {
  return utf8Length(id.slice(prefix.length)) + storedSize(id, record)
}

export function clearList(prefix: string): Change {
  return { clear: startingWith(USE_PREFIX + prefix) }
}

/** A draft of changes to one list. Its keys are the ids of the cache without their prefix. */
export class UseList {
  readonly prefix: string
  readonly head: Head
  readonly #isNew: boolean
  readonly #nodes = new Map<string, Node | undefined>()
  readonly #changed = new Set<string>()
  /** The entries of the expiry index for records that are gone, which would otherwise stay until they are due. */
  readonly #obsolete = new Set<string>()
  #isChanged: boolean

  /** Gives `undefined` if the cache has no list. `keys` are those that will be used, which it reads along. */
  static *read(prefix: string, keys: readonly string[], reads: ReadSet): Reads<UseList | undefined> {
    const id = USE_PREFIX + prefix
    const [record, ...nodes] = yield [id, ...keys.map((key) => nodeId(prefix, key))]
    reads.saw(id, record)
    if (!record) return undefined
    const list = new UseList(prefix, parse<Head>(id, record))
    list.#keep(keys, nodes)
    yield* list.#load([list.head.oldest, list.head.newest, ...keys.flatMap((key) => list.#neighboursOf(key))])
    return list
  }

  /** Without a head, it is a new list, which none of the cache's keys are in yet. */
  constructor(prefix: string, head?: Head) {
    this.prefix = prefix
    this.#isNew = this.#isChanged = !head
    const list = (): number => Math.floor(Math.random() * 2 ** 48)
    this.head = head ?? {
      list: list(),
      revision: 0,
      count: 0,
      bytes: 0,
      expiring: 0,
      oldest: null,
      newest: null,
      unlisted: '',
    }
  }

  /** Says that a key has been written, or deleted if there is no record. */
  *write(key: string, record: Sealed): Reads<void> {
    const old = yield* this.#unlink(key)
    if (old?.expiry) this.#obsolete.add(expiryId(old.expiry, this.prefix + key))
    if (record) yield* this.#link(key, this.#nodeFor(key, record), 'newest')
  }

  /** Makes a key the most recently used, if it is there. */
  *use(key: string): Reads<void> {
    const node = key === this.head.newest ? undefined : yield* this.#unlink(key)
    if (node) yield* this.#link(key, node, 'newest')
  }

  /**
   * Takes in those of `keys` that it lacks, as the least recently used. `unlisted` is where to go on from, if anywhere.
   */
  *adopt(keys: readonly string[], unlisted: string | undefined): Reads<void> {
    yield* this.#load(keys)
    const missing = keys.filter((key) => !this.#nodes.get(key))
    const records = yield missing.map((key) => this.prefix + key)
    for (const [at, key] of missing.entries()) {
      const record = records[at]
      if (record) yield* this.#link(key, this.#nodeFor(key, record), 'oldest')
    }
    this.head.unlisted = unlisted
    this.#isChanged = true
  }

  /** What stores the draft. Like the removal of what has expired, it is of no concern to the program's own writes. */
  changes(): Change[] {
    if (!this.#isChanged) return []
    const changes: Change[] = this.#isNew ? [clearList(this.prefix)] : []
    const put = (id: string, value: object | undefined): void => {
      changes.push({ id, record: value && jsonWrite(id, value).record, isUpkeep: true })
    }
    for (const id of this.#obsolete) put(id, undefined)
    for (const key of this.#changed) put(nodeId(this.prefix, key), this.#nodes.get(key))
    put(USE_PREFIX + this.prefix, { ...this.head, revision: this.head.revision + 1 })
    return changes
  }

  #nodeFor(key: string, record: Uint8Array): Node {
    const id = this.prefix + key
    return { older: null, newer: null, bytes: bytesOf(this.prefix, id, record), expiry: expiryOf(id, record) }
  }

  *#unlink(key: string): Reads<Node | undefined> {
    const { head } = this
    yield* this.#load([key])
    const node = this.#nodes.get(key)
    if (!node) {
      if (key === head.oldest || key === head.newest) throw new BrokenList()
      return undefined
    }
    const { older, newer } = node
    yield* this.#load([older, newer])
    this.#point(older, 'newer', key, newer)
    this.#point(newer, 'older', key, older)
    this.#set(key, undefined, node, -1)
    return node
  }

  *#link(key: string, node: Node, end: 'oldest' | 'newest'): Reads<void> {
    const neighbour = this.head[end]
    yield* this.#load([neighbour])
    node.older = end === 'newest' ? neighbour : null
    node.newer = end === 'newest' ? null : neighbour
    this.#point(node.older, 'newer', node.newer, key)
    this.#point(node.newer, 'older', node.older, key)
    this.#set(key, node, node, 1)
    if (node.expiry) this.#obsolete.delete(expiryId(node.expiry, this.prefix + key))
  }

  /** Moves a link of `key`, or of the head, which lies both before the oldest key and after the newest. */
  #point(key: string | null, side: 'older' | 'newer', from: string | null, to: string | null): void {
    if (key === null) {
      const end = side === 'newer' ? 'oldest' : 'newest'
      if (this.head[end] !== from) throw new BrokenList()
      this.head[end] = to
      return
    }
    const node = this.#nodes.get(key)
    if (!node || node[side] !== from) throw new BrokenList()
    node[side] = to
    this.#changed.add(key)
  }

  #set(key: string, node: Node | undefined, { bytes, expiry }: Node, sign: 1 | -1): void {
    this.#nodes.set(key, node)
    this.#changed.add(key)
    this.#isChanged = true
    this.head.count += sign
    this.head.bytes += sign * bytes
    if (expiry) this.head.expiring += sign
  }

  #neighboursOf(key: string): (string | null)[] {
    const node = this.#nodes.get(key)
    return node ? [node.older, node.newer] : []
  }

  *#load(keys: readonly (string | null)[]): Reads<void> {
    const missing = keys.filter((key) => key !== null && !this.#nodes.has(key)) as string[]
    if (missing.length > 0 && !this.#isNew) this.#keep(missing, yield missing.map((key) => nodeId(this.prefix, key)))
  }

  #keep(keys: readonly string[], records: readonly Sealed[]): void {
    for (const [at, key] of keys.entries()) {
      const record = records[at]
      this.#nodes.set(key, record && parse<Node>(nodeId(this.prefix, key), record))
    }
  }
}

function nodeId(prefix: string, key: string): string {
  return `${USE_PREFIX}${prefix}:${key}`
}

function parse<T>(id: string, record: Uint8Array): T {
  const parsed = jsonIn<T>(id, record)
  if (!parsed) throw new BrokenList()
  return parsed
}
