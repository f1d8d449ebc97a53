// One opener's use of its pools. Every failure is a `ShelfError`, or `Disconnected` if trying again may help.

import type { Pool, PoolClient } from 'pg'
import { closed, ignore } from '../../../errors.js'
import { startTimer } from '../../../platform/index.js'
import { Disconnected } from '../../shared/protocol/service.js'
import { advisoryLocks } from '../sql/fragments.js'
import { GATES, type Objects } from '../sql/objects.js'
import { grantsOf } from '../sql/schema.js'
import type { Row, Runner, Statement } from '../sql/statements.js'
import { Connection } from './connection.js'
import { connectFailure, statementFailure, stateOf } from './failures.js'
import type { Pools } from './pools.js'
import { Probe } from './probe.js'

export type PoolName = 'calls' | 'own'

const CONNECT_MS = 2000

export class Connections {
  /** The location, for messages. */
  readonly name: string
  readonly probe: Probe
  /** Runs each statement by itself, through the pool for calls. */
  readonly runner: Runner = { run: (statement, values) => this.run('calls', statement, values) }
  readonly #pools: Pools
  readonly #taken = new Set<Connection>()
  /** One of our own pool's is kept at hand, which is quicker than asking the pool. */
  #spare: Connection | undefined
  /** The server processes whose connection was lost during a transaction. They keep their locks until they notice. */
  readonly #orphanedPids: unknown[] = []
  #endOrphans: Statement | undefined
  #grants: string | undefined
  #isClosed = false

  /** `isWorking` is called while the server is known to be busy with a statement. */
  constructor(name: string, pools: Pools, isWorking: () => void) {
    this.name = name
    this.#pools = pools
    this.probe = new Probe((statement, values) => this.run('own', statement, values), isWorking)
  }

  /** Call once the schema and the role are known, and whether there is a proxy. */
  configure(objects: Objects, role: string, isDirect: boolean): void {
    this.probe.isProxied = !isDirect
    this.#grants = grantsOf(objects, role)
    const gates = `${advisoryLocks(objects.locks.gates)} AND objid < ${GATES} AND pid = ANY($1)`
    if (isDirect)
      this.#endOrphans = { text: `SELECT pg_terminate_backend(pid) FROM (SELECT DISTINCT pid FROM ${gates}) strays` }
  }

  async take(name: PoolName): Promise<Connection> {
    const pool = this.#pools[name]
    for (;;) {
      if (this.#isClosed) throw closed(this.name)
      const connection = this.#takeSpare() ?? Connection.of(await connectTo(pool, this.name))
      // It is the watchdog that keeps the process alive while a call waits.
      if (pool === this.#pools.own) connection.client.unref?.()
      this.#taken.add(connection)
      if (!this.#isClosed && this.#isSound(connection)) return connection
      this.release(connection)
    }
  }

  release(connection: Connection): void {
    connection.isHeld = false
    const { calls, own } = this.#pools
    if (calls === own && !this.#spare && !connection.isLost && !this.#isClosed) this.#spare = connection
    else if (this.#taken.delete(connection)) connection.client.release(connection.isLost)
  }

  async query(connection: Connection, statement: Statement, values?: unknown[]): Promise<Row[]> {
    const sent = this.probe.sent(connection, statement)
    try {
      const rows = await connection.query(sent.statement, values)
      if (this.#orphanedPids.length > 0) this.#terminate(this.#orphanedPids.splice(0))
      return rows
    } catch (error) {
      const failure = statementFailure(this.name, error, this.#grants)
      if (failure instanceof Disconnected && connection.isHeld) this.#orphanedPids.push(connection.client.processID)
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

  /** Connections that are still in use are destroyed, which rolls back their transactions. */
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
    if (!spare || this.#isSound(spare)) return spare
    this.release(spare)
    return undefined
  }

  #isSound(connection: Connection): boolean {
    connection.isLost ||= connection.heardAt < this.probe.diedAt
    return !connection.isLost
  }

  #terminate(pids: unknown[]): void {
    if (this.#endOrphans) this.run('own', this.#endOrphans, [pids]).catch(ignore)
  }
}

/** A handshake can hang for ever. A client that comes too late goes back to the pool, where the next try finds it. */
async function connectTo(pool: Pool, name: string): Promise<PoolClient> {
  let cancel: (() => void) | undefined
  try {
    const connecting = pool.connect()
    return await new Promise((resolve, reject) => {
      connecting.then(resolve, reject)
      const giveUp = (): void => {
        connecting.then((late) => late.release(), ignore)
        reject(new Error('timeout: there is no connection, as when the server is stopped or the pool is used up'))
      }
      cancel = startTimer(giveUp, CONNECT_MS, false)
    })
  } catch (error) {
    throw connectFailure(name, error)
  } finally {
    cancel?.()
  }
}
