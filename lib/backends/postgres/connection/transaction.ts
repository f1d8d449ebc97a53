// A transaction that stays open between statements. If its process stalls, the server ends it, and so frees its locks.

import { startTicker, type Ticker } from '../../../platform/index.js'
import { Disconnected, Unsent } from '../../shared/protocol/service.js'
import { PLANNER_SETTINGS } from '../sql/fragments.js'
import type { Row, Statement } from '../sql/statements.js'
import type { Connection } from './connection.js'
import type { Connections, PoolName } from './connections.js'

export interface TransactionOptions {
  readonly pool: PoolName
  /** Whether it is a read-only transaction with snapshot isolation. */
  readonly isSnapshot?: boolean
  /** How long the server lets the transaction sit idle before it ends it. */
  readonly stallMs: number
  onAnswer?(): void
}

const SETTINGS = PLANNER_SETTINGS.map((setting) => `SET LOCAL ${setting};`).join(' ')
const HEARTBEAT: Statement = { text: 'SELECT' }

export class Transaction {
  /** Set once a statement has failed or it has ended. Every later one fails with that. */
  failure: { readonly error: unknown } | undefined
  readonly #connections: Connections
  readonly #connection: Connection
  readonly #options: TransactionOptions
  readonly #heartbeat: Ticker
  #ending: Promise<void> | undefined

  static async begin(connections: Connections, options: TransactionOptions): Promise<Transaction> {
    const transaction = new Transaction(connections, await connections.take(options.pool), options)
    const mode = options.isSnapshot ? 'REPEATABLE READ READ ONLY' : 'READ COMMITTED'
    const text = `BEGIN ISOLATION LEVEL ${mode}; ${SETTINGS} ${stallLimit(options.stallMs)}; SELECT`
    try {
      await transaction.endingOnFailure(() => transaction.run({ text }))
      return transaction
    } catch (error) {
      throw error instanceof Disconnected ? new Unsent(error.message) : error
    }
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
    this.#connections = connections
    this.#connection = connection
    this.#options = options
    connection.isHeld = true
    this.#heartbeat = startTicker(() => this.#send(HEARTBEAT).catch(() => this.end()), options.stallMs / 3)
  }

  get isLost(): boolean {
    return this.failure !== undefined || this.#connection.isLost
  }

  async run(statement: Statement, values?: unknown[]): Promise<Row[]> {
    const rows = await this.#send(statement, values)
    this.#options.onAnswer?.()
    return rows
  }

  /** Changes the server's idle limit for this transaction. */
  async allowStall(ms: number): Promise<void> {
    await this.run({ text: stallLimit(ms) })
  }

  async endingOnFailure<T>(work: () => Promise<T>): Promise<T> {
    try {
      return await work()
    } catch (error) {
      await this.end()
      throw error
    }
  }

  async commit(): Promise<void> {
    this.#heartbeat.stop()
    await this.endingOnFailure(() => this.#send({ text: 'COMMIT' }))
    this.#ending ??= this.#finish(false)
  }

  /** Rolls back, unless it has committed. Never rejects. */
  end(): Promise<void> {
    this.#ending ??= this.#finish(true)
    return this.#ending
  }

  async #finish(rollsBack: boolean): Promise<void> {
    const connection = this.#connection
    this.failure ??= { error: new Disconnected('it was left idle, and has given up its connection') }
    this.#heartbeat.stop()
    if (rollsBack && !connection.isLost) {
      await this.#connections.query(connection, { text: 'ROLLBACK' }).catch(() => {
        connection.isLost = true
      })
    }
    this.#connections.release(connection)
  }

  async #send(statement: Statement, values?: unknown[]): Promise<Row[]> {
    if (this.failure) throw this.failure.error
    try {
      return await this.#connections.query(this.#connection, statement, values)
    } catch (error) {
      this.failure ??= { error }
      throw this.failure.error
    }
  }
}

function stallLimit(ms: number): string {
  return `SET LOCAL idle_in_transaction_session_timeout = ${Math.ceil(ms)}`
}
