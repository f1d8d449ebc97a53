// The values of one thread, within one transaction. Its checkpoints, writes and subgraphs all share the pieces of
// lists.

import { randomUUID } from 'node:crypto'
import type { Transaction } from 'level-shelf'
import type { Capture, Piece } from './capture.js'
import { digestOf } from './digester.js'
import type { ItemCache } from './item-cache.js'
import { pathOf } from './keys.js'
import { type Packed, setPacked, unpack } from './packing.js'

type StoredPiece = Packed<unknown[]> | { pieces: string[] }

export class ThreadValues {
  readonly #tx: Transaction
  readonly #prefix: string
  readonly #salt: string
  readonly #cache: ItemCache | undefined
  /** The pieces that this transaction has found or stored. */
  readonly #present = new Set<string>()

  private constructor(tx: Transaction, prefix: string, salt: string, cache?: ItemCache) {
    this.#cache = cache
    this.#tx = tx
    this.#prefix = prefix
    this.#salt = salt
  }

  /**
   * Creates the thread's salt if it has none. Every write reads the salt, so a write that overlaps a `deleteThread` is
   * retried, and stores again all the pieces that it needs.
   */
  static async forWriting(tx: Transaction, thread: string): Promise<ThreadValues> {
    const prefix = pathOf(thread)
    let salt = (await tx.get(`${prefix}salt`)) as string | undefined
    if (salt === undefined) {
      salt = randomUUID()
      await tx.set(`${prefix}salt`, salt)
    }
    return new ThreadValues(tx, prefix, salt)
  }

  /** Throws if the thread does not exist. */
  static async forReading(tx: Transaction, thread: string, cache: ItemCache): Promise<ThreadValues> {
    const prefix = pathOf(thread)
    return new ThreadValues(tx, prefix, await required(tx, `${prefix}salt`), cache)
  }

  /**
   * A digest as it may appear in a key. Keys are not encrypted, and the bare digest would confirm a guess at a value.
   */
  salted(digest: string): string {
    return digestOf(this.#salt + digest)
  }

  /** Stores a value, and those of its pieces that the thread does not have yet. */
  async set(key: string, value: Capture): Promise<void> {
    const pieces = [...value.parts.values()].flatMap((part) => part.pieces ?? [])
    await Promise.all([setPacked(this.#tx, key, value), this.#add(pieces)])
  }

  async get(key: string): Promise<unknown> {
    return this.restore(await required<Packed>(this.#tx, key))
  }

  /** The value of a record that `set` stored. */
  async restore<T>(packed: Packed<T>): Promise<T> {
    const fill = async ([list, digests]: [unknown[], string[]]): Promise<void> => {
      for (const item of await this.#items(digests)) list.push(item)
    }
    await Promise.all(packed.lists?.map(fill) ?? [])
    return unpack(packed)
  }

  async #add(pieces: readonly Piece[]): Promise<void> {
    const add = async (piece: Piece): Promise<void> => {
      if (this.#present.has(piece.digest)) return
      this.#present.add(piece.digest)
      const key = this.#keyOf(piece.digest)
      // A piece is stored with all that is below it, and deleted only with its thread.
      if (await this.#tx.has(key)) return
      if ('items' in piece) return setPacked(this.#tx, key, piece.items)
      await this.#tx.set(key, { pieces: piece.pieces.map(({ digest }) => digest) })
      await this.#add(piece.pieces)
    }
    await Promise.all(pieces.map(add))
  }

  async #items(digests: string[]): Promise<unknown[]> {
    const read = async (digest: string): Promise<unknown[]> => {
      const recalled = this.#cache?.recall(digest)
      if (recalled) return [recalled]
      const piece = await required<StoredPiece>(this.#tx, this.#keyOf(digest))
      return 'pieces' in piece ? this.#items(piece.pieces) : unpack(piece)
    }
    return (await Promise.all(digests.map(read))).flat()
  }

  #keyOf(digest: string): string {
    return `${this.#prefix}piece/${this.salted(digest)}`
  }
}

async function required<T>(tx: Transaction, key: string): Promise<T> {
  const record = await tx.get(key)
  if (record === undefined) throw new Error(`cannot read the checkpoint: its record ${key} is missing from the shelf`)
  return record as T
}
