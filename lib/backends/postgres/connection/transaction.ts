// A transaction that stays open between statements. If its process stalls, the server ends it, and so frees its locks.
// Its BEGIN goes with its first statement, and statements that wait for an earlier one go together.

import { reasonOf } from '../../../errors.js'
import { startTicker, type Ticker } from '../../../platform/index.js'
import { Disconnected, Unsent } from '../../shared/protocol/service.js'
import { IS_FIT, PLANNER_SETTINGS } from '../sql/fragments.js'
import { prepared, type Row, type Statement, type Step } from '../sql/statements.js'
import type { Shared } from './budget.js'
import type { Connection } from './connection.js'
import type { Connections } from './connections.js'
import type { Purpose } from './pools.js'

export interface TransactionOptions {
  readonly purpose: Purpose
  /** How long the server lets the transaction sit idle before it ends it. */
  readonly stallMs: number
  onAnswer?(): void
}

interface RoundTrip {
  readonly steps: Step[]
  readonly results: Promise<Row[][]>
}

const STALL_LIMIT = `set_config('idle_in_transaction_session_timeout', $1, true)`
const SETTINGS = PLANNER_SETTINGS.map(([name, value]) => `set_config('${name}', '${value}', true)`)
const BEGIN = prepared('BEGIN ISOLATION LEVEL READ COMMITTED')
const SET_UP = prepared(`SELECT concat(${STALL_LIMIT}, ${SETTINGS.join(', ')}) WHERE ${IS_FIT}`)
const ALLOW_STALL = prepared(`SELECT ${STALL_LIMIT}`)
const COMMIT: Statement = { text: 'COMMIT' }
const CHAIN: Statement = { text: 'COMMIT AND CHAIN' }
const ROLLBACK: Statement = { text: 'ROLLBACK' }
const HEARTBEAT: Statement = { text: 'SELECT' }
/** One for all transactions, as making an error takes long. */
const ENDED = new Disconnected('it has given up its connection, which was idle or needed')

export class Transaction {
  /** Set once a statement has failed or it has ended. Every later one fails too. */
  failure: { readonly error: unknown } | undefined
  readonly connection: Connection
  readonly #connections: Connections
  readonly #options: TransactionOptions
  readonly #heartbeat: Ticker
  /** The steps that go ahead of the next statement. */
  readonly #ahead: Step[]
  /** The round trip that later statements can still join. */
  #gathering: RoundTrip | undefined
  /** Resolves when the last round trip has ended, to whether all have succeeded. */
  #settled = Promise.resolve(true)
  #shared: Shared | undefined
  #ending: Promise<void> | undefined

  static async begin(connections: Connections, options: TransactionOptions): Promise<Transaction> {
    return new Transaction(connections, await connections.take(options.purpose), options)
  }

  /** Commits if `work` succeeds. */
  static async around<T>(
    connections: Connections,
    options: TransactionOptions,
    work: (transaction: Transaction) => Promise<T>,
  ): Promise<T> {
    const transaction = await Transaction.begin(connections, options)
    const result = await transaction.endingOnFailure(() => work(transaction))
    await transaction.commit()
    return result
  }

  private constructor(connections: Connections, connection: Connection, options: TransactionOptions) {
    this.connection = connection
    this.#connections = connections
    this.#options = options
    this.#ahead = [[BEGIN], [SET_UP, [Math.ceil(options.stallMs)]]]
    connection.isHeld = true
    this.#heartbeat = startTicker(() => this.#send(HEARTBEAT).catch(() => this.end()), options.stallMs / 3)
  }

  get isLost(): boolean {
    return this.failure !== undefined || this.connection.isLost
  }

  async run(statement: Statement, values?: unknown[]): Promise<Row[]> {
    const rows = await this.#send(statement, values)
    this.#options.onAnswer?.()
    return rows
  }

  runAll(steps: readonly Step[]): Promise<Row[][]> {
    return Promise.all(steps.map((step) => this.run(...step)))
  }

  /** Changes the server's idle limit for this transaction, with the next statement. */
  allowStall(ms: number): void {
    this.#ahead.push([ALLOW_STALL, [Math.ceil(ms)]])
  }

  /** Lets the opener's reads run in it, until `unshare`. While `mayEnd()`, it ends if its connection is needed. */
  share(mayEnd: () => boolean): Shared {
    if (this.#shared) return this.#shared
    const isLost = (): boolean => this.isLost || this.#shared !== shared
    const shared: Shared = {
      connection: this.connection,
      isLost,
      run: (statement, values) => (isLost() ? Promise.reject(this.#othersFailure) : this.run(statement, values)),
      end: () => this.end(),
    }
    this.#shared = shared
    if (!this.isLost) this.#connections.budget.share(shared, mayEnd)
    return shared
  }

  /** Later statements go in a round trip of their own, so that their failure is no reader's. */
  unshare(): void {
    if (this.#shared) this.#connections.budget.unshare(this.#shared)
    this.#shared = this.#gathering = undefined
  }

  async endingOnFailure<T>(work: () => Promise<T>): Promise<T> {
    try {
      return await work()
    } catch (error) {
      await this.end()
      throw error
    }
  }

  /** It goes in one round trip with the statements of the same tick, and is skipped if one of them fails. */
  async commit(): Promise<void> {
    const committing = this.#send(COMMIT)
    this.#ending ??= this.#finish(
      committing.then(
        () => true,
        () => false,
      ),
    )
    await committing.finally(() => this.#ending)
  }

  /** As `commit`, but it goes on as a new transaction. */
  async commitAndChain(): Promise<void> {
    await this.runAll([[CHAIN], [SET_UP, [Math.ceil(this.#options.stallMs)]]])
  }

  /** Rolls back after the statements that have been made, unless it has committed. Never rejects. */
  end(): Promise<void> {
    this.#ending ??= this.#finish(this.#settled.then(() => false))
    return this.#ending
  }

  async #finish(hasCommitted: Promise<boolean>): Promise<void> {
    const { connection } = this
    this.failure ??= { error: ENDED }
    this.#heartbeat.stop()
    this.unshare()
    if (!(await hasCommitted) && !connection.isLost) {
      await this.#connections.query(connection, [[ROLLBACK]]).catch(() => {
        connection.isLost = true
      })
    }
    this.#connections.release(connection)
  }

  async #send(statement: Statement, values?: unknown[]): Promise<Row[]> {
    if (this.failure) throw this.failure.error
    this.#gathering ??= this.#nextRoundTrip()
    const { steps, results } = this.#gathering
    const at = steps.push(...this.#ahead.splice(0), [statement, values]) - 1
    return (await results)[at]
  }

  #nextRoundTrip(): RoundTrip {
    const steps: Step[] = []
    const isShared = this.#shared !== undefined
    const results = this.#settled.then(async (isSound) => {
      if (this.#gathering?.steps === steps) this.#gathering = undefined
      if (!isSound) throw isShared ? this.#othersFailure : this.failure?.error
      return this.#connections.query(this.connection, steps).catch((error) => this.#failed(error, steps))
    })
    this.#settled = results.then(
      () => true,
      () => false,
    )
    return { steps, results }
  }

  #failed(cause: unknown, steps: readonly Step[]): never {
    const hadNoEffect = cause instanceof Disconnected && steps[0][0] === BEGIN && steps.at(-1)?.[0] !== COMMIT
    const error = hadNoEffect && !(cause instanceof Unsent) ? new Unsent(cause.message) : cause
    if (!this.failure || this.failure.error === ENDED) this.failure = { error }
    throw error
  }

  /** For a reader who shares it. Trying again may help, as what ended it was not that reader's doing. */
  get #othersFailure(): Disconnected {
    return new Disconnected(reasonOf(this.failure?.error ?? ENDED))
  }
}
