// Finds the newest version of each key in a damaged database. They wait in a spare database, to bound the memory.

import { allocate, readUint, readUtf8, writeUint } from '../../../platform/bytes.js'
import type { Operation, Write } from '../../../store/backend.js'
import { applyOperations, type Database, writeAll } from '../../abstract-level/database.js'
import type { Version } from '../../leveldb/format/scanner.js'

/** Which file a version came from, and whether that part of it can be trusted. */
interface Origin {
  readonly rank: number
  readonly file: number
  readonly suspect: boolean
  /** Whether the file is a log, in which versions are numbered by their position. */
  readonly logged: boolean
}

export interface Candidate extends Origin {
  readonly sequence: number
  readonly record: Uint8Array | undefined
  /** Whether damage leaves it in doubt that this is the newest version. */
  readonly disputed: boolean
}

const BATCH_BYTES = 4 * 2 ** 20
const [SUSPECT, DISPUTED, DELETED, LOGGED] = [1, 2, 4, 8]
const PREFIX_BYTES = 15

export class NewestVersions {
  readonly #db: Database
  #queue: [id: string, candidate: Candidate][] = []
  #bytes = 0

  constructor(spare: Database) {
    this.#db = spare
  }

  async add(versions: readonly Version[], origin: Origin): Promise<void> {
    for (const { key, sequence, value } of versions) {
      this.#queue.push([readUtf8(key), { ...origin, sequence, record: value, disputed: false }])
      this.#bytes += PREFIX_BYTES + key.length + (value?.length ?? 0)
      if (this.#bytes >= BATCH_BYTES) await this.#drain()
    }
  }

  /** The newest record of `id` so far. */
  async recordOf(id: string): Promise<Uint8Array | undefined> {
    return (await this.readMany([id]))[0]
  }

  async readMany(ids: readonly string[]): Promise<(Uint8Array | undefined)[]> {
    if (this.#queue.length > 0) await this.#drain()
    const found: (Uint8Array | undefined)[] = await this.#db.getMany([...ids])
    return found.map((bytes) => bytes && unpack(bytes).record)
  }

  /** Applies operations that are newer than all that has been added. */
  async override(operations: readonly Operation[]): Promise<void> {
    await this.#drain()
    const newest = { rank: 0, file: 0, suspect: false, logged: true, sequence: 0, disputed: false }
    const packed = operations.map((operation) =>
      'clear' in operation ? operation : { id: operation.id, record: pack({ ...newest, record: operation.record }) },
    )
    await applyOperations(this.#db, packed)
  }

  /** Gives the winners in the order of their ids. */
  async *[Symbol.asyncIterator](): AsyncGenerator<[id: string, candidate: Candidate]> {
    await this.#drain()
    for await (const [id, bytes] of this.#db.iterator({})) yield [id, unpack(bytes)]
  }

  async #drain(): Promise<void> {
    const queue = this.#queue.splice(0)
    this.#bytes = 0
    const stored: (Uint8Array | undefined)[] = await this.#db.getMany(queue.map(([id]) => id))
    const winners = new Map<string, Candidate>()
    for (const [index, [id, candidate]] of queue.entries()) {
      const bytes = stored[index]
      const rival = winners.get(id) ?? (bytes && unpack(bytes))
      winners.set(id, rival ? newer(rival, candidate) : candidate)
    }
    const writes: Write[] = Array.from(winners, ([id, winner]) => ({ id, record: pack(winner) }))
    await writeAll(this.#db, writes, false, true)
  }
}

function newer(a: Candidate, b: Candidate): Candidate {
  // Between tables the rank can mislead, as LevelDB may have put a newer version below an older one.
  const bySequence = !a.logged && !b.logged && !a.suspect && !b.suspect
  const order = (bySequence ? 0 : a.rank - b.rank) || b.sequence - a.sequence
  if (order === 0) return a
  const [winner, loser] = order < 0 ? [a, b] : [b, a]
  // A record's checksum vouches for its key. Nothing vouches for a sequence number, or for the key of a deletion.
  const unsure = (a.rank === b.rank && (winner.suspect || loser.suspect)) || (winner.suspect && !winner.record)
  return unsure ? { ...winner, disputed: true } : winner
}

function pack({ rank, file, suspect, logged, sequence, record, disputed }: Candidate): Uint8Array {
  const bytes = allocate(PREFIX_BYTES + (record?.length ?? 0))
  bytes[0] = (suspect ? SUSPECT : 0) | (disputed ? DISPUTED : 0) | (record ? 0 : DELETED) | (logged ? LOGGED : 0)
  writeUint(bytes, 1, 4, rank)
  writeUint(bytes, 5, 4, file)
  writeUint(bytes, 9, 6, sequence)
  if (record) bytes.set(record, PREFIX_BYTES)
  return bytes
}

function unpack(bytes: Uint8Array): Candidate {
  return {
    suspect: (bytes[0] & SUSPECT) !== 0,
    logged: (bytes[0] & LOGGED) !== 0,
    disputed: (bytes[0] & DISPUTED) !== 0,
    rank: readUint(bytes, 1, 4),
    file: readUint(bytes, 5, 4),
    sequence: readUint(bytes, 9, 6),
    record: bytes[0] & DELETED ? undefined : bytes.subarray(PREFIX_BYTES),
  }
}
