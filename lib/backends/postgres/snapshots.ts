// An opener's snapshots are cursors in its long transaction. Those that are asked for together share one.

import { ignore, ShelfError } from '../../errors.js'
import { now, startTimer } from '../../platform/index.js'
import { type AsyncSnapshot, Disconnected } from '../shared/protocol/service.js'
import { MAX_STALL_MS } from '../shared/protocol/transport.js'
import type { ServerAccess } from './access.js'
import type { LongTransaction, Use } from './long-transaction.js'
import { inChunks, recordIn } from './reads.js'
import { byteaArray } from './sql/bytes.js'
import { ASK, answersOf, REQUESTS } from './sql/cursor.js'
import type { Row, Statement } from './sql/statements.js'

interface SharedCursor {
  readonly name: string
  readonly use: Use
  users: number
  reads: number
  usedAt: number
  closing?: Promise<void>
  cancelExpiry?: () => void
}

export class Snapshots {
  readonly #access: ServerAccess
  readonly #transaction: LongTransaction
  readonly #query: Statement
  /** The cursor that is about to be declared, which new snapshots can still share. */
  #next: Promise<SharedCursor> | undefined
  #cursors = 0
  #requests = 0

  constructor(access: ServerAccess, transaction: LongTransaction) {
    this.#access = access
    this.#transaction = transaction
    this.#query = answersOf(access.objects)
  }

  /** It may end early. Its user then continues from a later snapshot. */
  async open(): Promise<AsyncSnapshot> {
    this.#next ??= this.#declareSoon()
    return this.#snapshotOf(await this.#next)
  }

  async openLasting(): Promise<AsyncSnapshot> {
    return this.#snapshotOf(await this.#declare(true))
  }

  async #declareSoon(): Promise<SharedCursor> {
    await undefined
    this.#next = undefined
    const cursor = await this.#declare(false)
    this.#closeWhenIdle(cursor)
    return cursor
  }

  async #declare(isLasting: boolean): Promise<SharedCursor> {
    const name = `shelf_${++this.#cursors}`
    const use = await this.#transaction.join([{ ...this.#query, cursor: name }], isLasting)
    return { name, use, users: 0, reads: 0, usedAt: now() }
  }

  /** An open snapshot keeps the server from clearing away old rows, in the whole database. */
  #closeWhenIdle(cursor: SharedCursor): void {
    const left = cursor.reads > 0 ? MAX_STALL_MS : cursor.usedAt + MAX_STALL_MS - now()
    if (left > 0) cursor.cancelExpiry = startTimer(() => this.#closeWhenIdle(cursor), left, false)
    else close(cursor)
  }

  #snapshotOf(cursor: SharedCursor): AsyncSnapshot {
    cursor.users++
    return {
      read: async (ids) =>
        (ids.length > 0 ? await this.#ask(cursor, ids, [REQUESTS.read], ids.length) : []).map(recordIn),
      entries: (bounds, reverse, idsOnly) =>
        inChunks(bounds, reverse, ({ gte, lt }, size) =>
          this.#ask(cursor, [gte, lt], [reverse ? REQUESTS.reverse : REQUESTS.forward, size, Number(idsOnly)], 1),
        ),
      close: async () => {
        if (--cursor.users > 0) return
        const closing = close(cursor)
        // The watchdog keeps the process alive until it is closed.
        await this.#access.watchdog.watch(() => closing).catch(ignore)
      },
    }
  }

  async #ask(cursor: SharedCursor, ids: readonly string[], request: number[], count: number): Promise<Row[]> {
    if (cursor.closing) throw new Disconnected('its snapshot was left idle')
    const { transaction } = cursor.use
    const number = ++this.#requests % 2 ** 31
    cursor.reads++
    const [, rows] = await Promise.all([
      transaction.run(ASK, [byteaArray(ids), [number, ...request]]),
      transaction.run({ text: `FETCH ${count} FROM ${cursor.name}` }),
    ]).finally(() => {
      cursor.reads--
      cursor.usedAt = now()
    })
    if (rows.length === count && rows.every(([answered]) => Number(answered) === number))
      return rows.map((row) => row.slice(1))
    const message = `the server of the shelf at ${this.#access.connections.name} reads ahead in a cursor, which PostgreSQL does not`
    throw new ShelfError('SHELF_UNSUPPORTED', message)
  }
}

function close(cursor: SharedCursor): Promise<void> {
  cursor.cancelExpiry?.()
  cursor.closing ??= cursor.use.leave([{ text: `CLOSE ${cursor.name}` }])
  return cursor.closing
}
