// One opener's use of its pools. Every failure is a `ShelfError`, or `Disconnected` if trying again may help.

import { closed } from '../../../errors.js'
import { Disconnected } from '../../shared/protocol/service.js'
import type { Statement } from '../sql/statements.js'
import { Connection, type Row } from './connection.js'
import { connectFailure, statementFailure, stateOf } from './failures.js'
import type { Pools } from './pools.js'
import { Probe } from './probe.js'

export type PoolName = 'calls' | 'own'

export class Connections {
  /** The location, for messages. */
  readonly name: string
  readonly probe: Probe
  readonly #pools: Pools
  readonly #taken = new Set<Connection>()
  /** One of our own pool's is kept at hand, which is quicker than asking the pool. */
  #spare: Connection | undefined
  #isClosed = false

  /** `isWorking` is called while the server is known to be busy with a statement. */
  constructor(name: string, pools: Pools, isWorking: () => void) {
    this.name = name
    this.#pools = pools
    this.probe = new Probe((statement, values) => this.run('own', statement, values), isWorking)
  }

  async take(pool: PoolName): Promise<Connection> {
    if (this.#isClosed) throw closed(this.name)
    const spare = this.#takeSpare()
    if (spare) return spare
    let connection: Connection
    try {
      connection = Connection.of(await this.#pools[pool].connect())
    } catch (error) {
      throw connectFailure(this.name, error)
    }
    // It is the watchdog that keeps the process alive while a call waits.
    if (this.#pools[pool] === this.#pools.own) connection.client.unref?.()
    this.#taken.add(connection)
    if (!this.#isClosed) return connection
    this.release(connection)
    throw closed(this.name)
  }

  release(connection: Connection): void {
    connection.isHeld = false
    const { calls, own } = this.#pools
    if (calls === own && !this.#spare && !connection.isLost && !this.#isClosed) this.#spare = connection
    else if (this.#taken.delete(connection)) connection.client.release(connection.isLost)
  }

  async query(connection: Connection, statement: Statement, values?: unknown[]): Promise<Row[]> {
    const sent = this.probe.sent(connection, statement, values)
    try {
      return await connection.query(sent.statement, values)
    } catch (error) {
      const failure = statementFailure(this.name, error)
      // After a failover, the same address may lead to a server that writes.
      if (failure instanceof Disconnected || stateOf(error) === '25006') connection.isLost = true
      throw failure
    } finally {
      this.probe.answered(sent)
    }
  }

  /** One statement, as a transaction of its own. */
  async run(pool: PoolName, statement: Statement, values?: unknown[]): Promise<Row[]> {
    const connection = this.#takeSpare() ?? (await this.take(pool))
    try {
      return await this.query(connection, statement, values)
    } finally {
      this.release(connection)
    }
  }

  /** What is still in use is cut off, which rolls it back. */
  close(): void {
    if (this.#isClosed) return
    this.#isClosed = true
    this.probe.stop()
    for (const connection of this.#taken) {
      connection.isLost = true
      this.release(connection)
    }
    this.#spare = undefined
    this.#pools.release()
  }

  #takeSpare(): Connection | undefined {
    const spare = this.#spare
    this.#spare = undefined
    if (!spare?.isLost) return spare
    this.release(spare)
    return undefined
  }
}
