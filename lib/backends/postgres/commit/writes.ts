// Operations as the parameters of the SQL function `write`, and writing those that need more than one statement.

import { ShelfError } from '../../../errors.js'
import type { Cipher } from '../../../platform/index.js'
import type { Operation, Write } from '../../../store/backend.js'
import { Batch, costOf } from '../../../store/batch.js'
import { type Page, treeOf } from '../../../store/page.js'
import { Expansion, isOfKey } from '../../../store/pages/expansion.js'
import { recordProblem } from '../../../store/record.js'
import { isInFeed } from '../../shared/protocol/service.js'
import type { ServerAccess } from '../access.js'
import type { Transaction } from '../connection/transaction.js'
import { readRecords } from '../reads.js'
import { byteaArray, byteaArrayOrNull } from '../sql/bytes.js'

export const MAX_STATEMENT_BYTES = 32 * 2 ** 20
/** A record is read as base64, which must fit in a string. */
const MAX_RECORD_BYTES = 360 * 2 ** 20

/** Whether `operations` can be stored as they are, by one statement, unless they replace a value in pages. */
export function arePlain(operations: readonly Operation[]): operations is readonly Write[] {
  let bytes = 0
  for (const operation of operations) {
    if ('clear' in operation || treeOf(operation.record)) return false
    bytes += costOf(operation)
  }
  return bytes <= MAX_STATEMENT_BYTES
}

/** The ids and records to put, the ids to delete, and the changes for the feed. */
export function plainParameters(writes: readonly Write[]): unknown[] {
  return parametersOf(writes.length > 1 ? (new Batch(writes).compacted() as Write[]) : writes, changesBy(writes))
}

/** Writes in a transaction that has locked what it writes. */
export class TransactionWriter {
  /** The position of its last entry in the feed. */
  position: number | undefined
  /** The pages that are known to be sound once it commits. */
  readonly checked: Page[] = []
  readonly transaction: Transaction
  readonly #access: ServerAccess

  constructor(transaction: Transaction, access: ServerAccess) {
    this.transaction = transaction
    this.#access = access
  }

  /** Writes operations on keys, and adds and deletes the pages of their large values. */
  async apply(operations: readonly Operation[], cipher: Cipher | undefined): Promise<void> {
    const readMany = (ids: readonly string[]) => readRecords(this.transaction, this.#access.statements, ids)
    for (const part of cutBeforeClears(operations)) {
      const { batch, checked } = await new Expansion({ cipher, concerns: isOfKey }).add(part, { readMany })
      await this.write(batch.compacted(), changesBy(part.filter((operation) => 'id' in operation)))
      for (const page of checked) this.checked.push(page)
    }
  }

  /** Writes entries as they are. Clears run first, so none may undo an earlier write, and no id may occur twice. */
  async write(operations: readonly Operation[], changes: readonly string[] = []): Promise<void> {
    const clears = operations.flatMap((operation) => ('clear' in operation ? operation.clear : []))
    for (const [at, piece] of inPieces(operations.filter((operation) => 'id' in operation)).entries()) {
      const ranges = at === 0 ? clears : []
      const bounds = [ranges.map(({ gte }) => gte), ranges.map(({ lt }) => lt)].map(byteaArrayOrNull)
      const written = parametersOf(piece, at === 0 ? changes : [])
      const values = [this.#access.session, ...written, ...bounds, true, this.position !== undefined]
      const [[position]] = await this.transaction.run(this.#access.statements.write, values)
      if (position) this.position = Number(position)
    }
  }
}

function parametersOf(writes: readonly Write[], changes: readonly string[]): unknown[] {
  const [ids, records, deleted]: [string[], Uint8Array[], string[]] = [[], [], []]
  for (const { id, record } of writes) {
    if (record && record.length > MAX_RECORD_BYTES) throw tooLarge(id)
    if (record) records.push(record)
    ;(record ? ids : deleted).push(id)
  }
  const mayDelete = deleted.length > 0 || changes.some((change) => change[0] === '?')
  return [byteaArray(ids), byteaArray(records), mayDelete ? byteaArray(deleted) : null, byteaArray(changes)]
}

/** The changes for the feed. `?` marks the deletion of an id that may not exist, which the server resolves. */
function changesBy(writes: readonly Write[]): string[] {
  const exists = new Map<string, boolean>()
  const changes: string[] = []
  for (const { id, record } of writes.filter(isInFeed)) {
    const existed = exists.get(id)
    if (record) changes.push(`+${id}`)
    else if (existed !== false) changes.push(`${existed ? '-' : '?'}${id}`)
    exists.set(id, record !== undefined)
  }
  return changes
}

/** Splits before each clear, as one statement runs and reports its clear ahead of its writes. */
function cutBeforeClears(operations: readonly Operation[]): Operation[][] {
  const parts: Operation[][] = []
  for (const operation of operations) {
    if (parts.length === 0 || 'clear' in operation) parts.push([operation])
    else parts[parts.length - 1].push(operation)
  }
  return parts
}

/** Splits `writes` into pieces that each fit a statement. There is always at least one piece. */
function inPieces(writes: readonly Write[]): Write[][] {
  const pieces: Write[][] = [[]]
  let bytes = 0
  for (const write of writes) {
    if (bytes > MAX_STATEMENT_BYTES) {
      pieces.push([])
      bytes = 0
    }
    pieces[pieces.length - 1].push(write)
    bytes += costOf(write)
  }
  return pieces
}

function tooLarge(id: string): ShelfError {
  const reason = 'takes over 360 MiB in one piece, which is the limit on PostgreSQL. Split it over several keys'
  const { key, message } = recordProblem(id, reason)
  return new ShelfError('SHELF_TOO_LARGE', message, { key })
}
