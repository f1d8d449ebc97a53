// Turns a guest's requests into calls of its service. A malformed request throws, which disconnects the guest.
// To answer a guest with an error, reject the promise instead.

import { DERIVED_KINDS } from '../../../derived/index.js'
import type { Operation, Sealed } from '../../../store/backend.js'
import {
  IMPORT_ID,
  PAGE_PREFIX,
  ROOT_NAMESPACE,
  STAGING_PREFIX,
  startingWith,
  VERSION_ID,
  within,
} from '../../../store/ids.js'
import { CHUNK } from '../../../store/overlay.js'
import { isIntact } from '../exit-files/exit-file.js'
import { LOCK_PREFIX } from '../protocol/entries.js'
import { check, type Message } from '../protocol/messages.js'
import {
  type AsyncSnapshot,
  type Claim,
  type Commit,
  type Condition,
  type Service,
  TASKS,
  type Task,
} from '../protocol/service.js'
import type { KeyVersion, RangeVersion } from '../protocol/versions.js'

export interface Answer {
  readonly value: unknown
  readonly operations?: readonly Operation[]
}

/** A guest with more snapshots is disconnected. It then reopens those that it still reads. */
const MAX_SNAPSHOTS = 4096
const WRITABLE = [ROOT_NAMESPACE, PAGE_PREFIX, STAGING_PREFIX, LOCK_PREFIX, IMPORT_ID, VERSION_ID].concat(
  DERIVED_KINDS.map(({ prefix }) => prefix),
)
const CLEARABLE = [startingWith(ROOT_NAMESPACE)].concat(
  DERIVED_KINDS.flatMap(({ prefix, mirrorsKeys }) => (mirrorsKeys ? startingWith(prefix) : [])),
)

export class Requests {
  readonly #service: Service
  readonly #snapshots = new Map<number, AsyncSnapshot>()
  #isClosed = false

  constructor(service: Service) {
    this.#service = service
  }

  get hasSnapshots(): boolean {
    return this.#snapshots.size > 0
  }

  /** Gives `undefined` for a request that has no answer. */
  handle({ head, operations }: Message): Promise<Answer> | undefined {
    const [kind, number, first, second] = head
    check(isCount(number))
    switch (kind) {
      case 'read':
        check(isList(first, isText) && (second === undefined || isClaim(second as Claim)))
        return this.#service.read(first, second as Claim | undefined).then(answerWithRecords)
      case 'look':
        check(isList(first, isText))
        return this.#snapshotAt(second).read(first).then(answerWithRecords)
      case 'scan':
        return this.#scan(this.#snapshotAt(first), head.slice(3))
      case 'commit':
        return this.#service.commit(commitIn(first, operations)).then(answerWith)
      case 'open':
        check(this.#snapshots.size < MAX_SNAPSHOTS && !this.#snapshots.has(number))
        return this.#open(number)
      case 'run':
        check(TASKS.includes(first as Task))
        return this.#service.run(first as Task).then(answerWith)
      case 'close':
        this.#snapshots.get(number)?.close()
        this.#snapshots.delete(number)
        return undefined
      default:
        check(kind === 'release')
        this.#service.release(number)
        return undefined
    }
  }

  close(): void {
    this.#isClosed = true
    for (const snapshot of this.#snapshots.values()) snapshot.close()
    this.#snapshots.clear()
  }

  #scan(snapshot: AsyncSnapshot, [gte, lt, reverse, idsOnly, size]: readonly unknown[]): Promise<Answer> {
    check(isText(gte) && isText(lt) && isCount(size) && size > 0)
    const entries = snapshot.entries({ gte, lt }, reverse === true, idsOnly === true).next(Math.min(size, CHUNK))
    return entries.then((found) => ({ value: null, operations: found.map(([id, record]) => ({ id, record })) }))
  }

  async #open(number: number): Promise<Answer> {
    const snapshot = await this.#service.snapshot()
    if (this.#isClosed || this.#snapshots.has(number)) await snapshot.close()
    else this.#snapshots.set(number, snapshot)
    return answerWith(number)
  }

  #snapshotAt(number: unknown): AsyncSnapshot {
    const snapshot = this.#snapshots.get(number as number)
    check(snapshot !== undefined)
    return snapshot
  }
}

function answerWith(value: unknown): Answer {
  return { value }
}

function answerWithRecords(records: readonly Sealed[]): Answer {
  return { value: null, operations: records.map((record) => ({ id: '', record })) }
}

function commitIn(given: unknown, operations: readonly Operation[]): Commit {
  const { number, condition, requires, isResent, fsync, isExclusive } = given as Commit
  check(requires === undefined || isKeyVersion(requires))
  check(isCount(number) && operations.every(isWritable) && (condition === undefined || isCondition(condition)))
  return { number, operations, condition, requires, isResent, fsync, isExclusive }
}

function isWritable(operation: Operation): boolean {
  if (!('clear' in operation)) return WRITABLE.some((start) => operation.id.startsWith(start)) && isIntact(operation)
  const { gte, lt } = operation.clear
  return CLEARABLE.some((bounds) => [gte, lt].every((id) => id === bounds.lt || within(bounds, id)))
}

function isClaim({ turn, leaseMs }: Claim): boolean {
  return isCount(turn) && isCount(leaseMs) && leaseMs < 2 ** 31
}

function isCondition(condition: Condition): boolean {
  const isRange = (range: unknown): range is RangeVersion =>
    Array.isArray(range) && isText(range[0]) && isText(range[1]) && isCount(range[2]) && isText(range[3])
  return isClaim(condition) && isList(condition.keys, isKeyVersion) && isList(condition.ranges, isRange)
}

function isKeyVersion(value: unknown): value is KeyVersion {
  return isList(value, isText) && value.length === 2
}

function isList<T>(value: unknown, isItem: (item: unknown) => item is T): value is T[] {
  return Array.isArray(value) && value.every(isItem)
}

function isText(value: unknown): value is string {
  return typeof value === 'string'
}

export function isCount(value: unknown): value is number {
  return Number.isSafeInteger(value) && (value as number) >= 0
}
