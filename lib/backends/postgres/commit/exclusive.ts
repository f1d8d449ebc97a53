// Makes one transaction of all that an opener reads and commits while it puts an import into place.

import { ShelfError } from '../../../errors.js'
import type { BetweenCalls } from '../../shared/link.js'
import { Disconnected, inDoubt, type Service } from '../../shared/protocol/service.js'
import { MAX_STALL_MS } from '../../shared/protocol/transport.js'
import type { ShelfAccess } from '../access.js'
import { Transaction } from '../connection/transaction.js'
import { readRecords, scan } from '../reads.js'
import type { Runner } from '../sql/statements.js'
import type { Commits } from './commits.js'
import { closeAllGates } from './sequence.js'
import { TransactionWriter } from './writes.js'

const MAX_TRIES = 5

export class ExclusiveTransaction {
  /** The service that works inside the transaction, while there is one. */
  service: Service | undefined
  readonly #access: ShelfAccess
  readonly #commits: Commits
  /** The number of the last commit in the transaction. */
  #number: number | undefined

  constructor(access: ShelfAccess, commits: Commits) {
    this.#access = access
    this.#commits = commits
  }

  /** Runs `work` in a transaction, and again if the connection is lost. `undone` is called after each rollback. */
  async run<T>(
    work: () => Promise<T>,
    betweenCalls: BetweenCalls,
    undone: () => void,
  ): Promise<{ result: T; position: number | undefined }> {
    for (let tries = 1; ; tries++) {
      const writer = await this.#access.retrier.run((isAbandoned) => betweenCalls(() => this.#begin(isAbandoned)))
      const { transaction } = writer
      let isStored = false
      try {
        const done = await work()
          .finally(() => this.#leave(betweenCalls))
          .then(
            (result) => ({ result }),
            (error) => (transaction.failure?.error instanceof Disconnected ? undefined : Promise.reject(error)),
          )
        isStored = done !== undefined && (await this.#commit(transaction))
        if (done && isStored) return { ...done, position: writer.position }
        if (tries === MAX_TRIES) throw this.#withoutRetry(transaction.failure?.error)
      } finally {
        transaction.end()
        if (!isStored) undone()
      }
    }
  }

  /** No other call may be in flight, as it could be waiting for a connection whose user waits for the gates. */
  async #begin(isAbandoned: () => boolean): Promise<TransactionWriter> {
    const { connections, watchdog } = this.#access
    this.#commits.claims.take(undefined)
    const options = { purpose: 'import', stallMs: MAX_STALL_MS, onAnswer: () => watchdog.heard() } as const
    const transaction = await Transaction.begin(connections, options)
    await transaction.endingOnFailure(() => closeAllGates(transaction, this.#access))
    const writer = new TransactionWriter(transaction, this.#access)
    this.#number = undefined
    if (isAbandoned()) transaction.end()
    else this.service = this.#serviceIn(writer)
    return writer
  }

  /** Stops using the transaction, once the calls that were made in it have ended. */
  #leave(betweenCalls: BetweenCalls): Promise<void> {
    const leave = (): void => {
      this.service = undefined
    }
    return this.#access.retrier.run(() => betweenCalls(async () => leave())).finally(leave)
  }

  #serviceIn(writer: TransactionWriter): Service {
    const { statements } = this.#access
    // A single call must not be retried after a disconnection, as the calls before it have been rolled back.
    const failForGood = (error: unknown): Promise<never> => Promise.reject(this.#withoutRetry(error))
    const runner: Runner = { run: (statement, values) => writer.transaction.run(statement, values).catch(failForGood) }
    const read: Service['read'] = (ids) => readRecords(runner, statements, ids)
    return {
      read,
      snapshot: async () => ({
        read,
        entries: (...range) => scan(runner, statements, ...range),
        close: async () => {},
      }),
      commit: async (commit) => {
        const { isApplied } = await this.#commits.commitIn(writer, commit).catch(failForGood)
        // Keeping these pages would hold all of a large import in memory.
        writer.checked.length = 0
        if (isApplied && commit.operations.length > 0) this.#number = commit.number
        return isApplied
      },
      release() {},
      run: async () => [],
    }
  }

  /** Resolves to false if the connection was lost, and nothing is stored. */
  async #commit(transaction: Transaction): Promise<boolean> {
    const number = this.#number
    let tries = 0
    const commit = async (): Promise<boolean> => {
      if (tries++ === 0) return transaction.commit().then(() => true)
      return number !== undefined && (await this.#commits.settle(number)).isApplied
    }
    return this.#access.retrier
      .run(commit)
      .catch((error) => Promise.reject(error === transaction.failure?.error ? error : inDoubt(error)))
  }

  #withoutRetry(error: unknown): unknown {
    if (!(error instanceof Disconnected)) return error
    const message = `the connection to the shelf at ${this.#access.connections.name} was lost: ${error.message}. Try again`
    return new ShelfError('SHELF_IO', message)
  }
}
