// One opener's use of its pools. Every failure is a `ShelfError`, or `Disconnected` if trying again may help.

import type { Pool } from 'pg'
import { closed } from '../../../errors.js'
import { Disconnected } from '../../shared/protocol/service.js'
import { advisoryLocks } from '../sql/fragments.js'
import { GATES, type Objects } from '../sql/objects.js'
import type { Row, Runner, Statement, Step } from '../sql/statements.js'
import { Budget, type Lane } from './budget.js'
import { Connection } from './connection.js'
import { NoConnectionLeft, type Rights, statementFailure, stateOf } from './failures.js'
import { connectTo, lanesFor, type Pools, type Purpose, poolFor } from './pools.js'
import { Probe } from './probe.js'

export class Connections {
  /** The location, for messages. */
  readonly name: string
  readonly budget = new Budget()
  /** Each runs a call's statement by itself. `reader` is for those that only read. */
  readonly runner: Runner = { run: (statement, values) => this.run('call', statement, values) }
  readonly reader: Runner = { run: (statement, values) => this.read('call', statement, values) }
  readonly #probe: Probe
  readonly #pools: Pools
  readonly #taken = new Set<Connection>()
  readonly #lanes = new Map<Connection, Lane>()
  /** One of our own pool's is kept at hand, which is quicker than asking the pool. */
  #spare: Connection | undefined
  /** The server processes whose connection was lost during a transaction. They keep their locks until they notice. */
  readonly #orphanedPids: unknown[] = []
  #endOrphans: Statement | undefined
  #rights: Rights | undefined
  #isClosed = false

  /** `isWorking` is called while the server is known to be busy with a statement. */
  constructor(name: string, pools: Pools, isWorking: () => void) {
    this.name = name
    this.#pools = pools
    this.#probe = new Probe({
      ask: (steps, slow) => this.#runBeside(steps, slow),
      isWorking,
      isQueued: () => this.budget.starved(),
    })
  }

  /** Call once the schema and the role are known, and whether there is a proxy. */
  configure(objects: Objects, role: string, isDirect: boolean): void {
    this.#probe.isProxied = !isDirect
    this.#rights = { objects, role }
    const gates = `${advisoryLocks(objects.locks.gates)} AND objid < ${GATES} AND pid = ANY($1)`
    if (isDirect)
      this.#endOrphans = { text: `SELECT pg_terminate_backend(pid) FROM (SELECT DISTINCT pid FROM ${gates}) strays` }
  }

  /** Waits until the budget allows it. */
  async take(purpose: Purpose): Promise<Connection> {
    const room = this.budget.makeRoom()
    if (room) await room
    let lane = this.#laneFor(purpose)
    for (; !lane; lane = this.#laneFor(purpose)) await this.budget.changed()
    this.budget.spend(lane)
    try {
      const connection = await this.#connect(poolFor(this.#pools, purpose, lane))
      this.#lanes.set(connection, lane)
      return connection
    } catch (error) {
      this.budget.refund(lane)
      if (error instanceof NoConnectionLeft) this.budget.starved()
      throw error
    }
  }

  release(connection: Connection): void {
    const lane = this.#lanes.get(connection) as Lane
    this.#lanes.delete(connection)
    this.#putBack(connection)
    this.budget.refund(lane)
  }

  /** A connection that has been idle since before another was found dead counts as dead too. */
  isSound(connection: Connection): boolean {
    connection.isLost ||= connection.heardAt < this.#probe.diedAt && connection.isIdle
    return !connection.isLost
  }

  async query(connection: Connection, steps: readonly Step[]): Promise<Row[][]> {
    const sent = this.#probe.sent(connection, steps)
    try {
      return await connection.query(sent.steps)
    } catch (error) {
      const failure = statementFailure(this.name, error, this.#rights)
      if (failure instanceof Disconnected && connection.isHeld && this.#endOrphans)
        this.#orphanedPids.push(connection.client.processID)
      // After a failover, the same address may lead to a server that writes.
      if (failure instanceof Disconnected || stateOf(error) === '25006') connection.isLost = true
      throw failure
    } finally {
      this.#probe.answered(sent)
    }
  }

  /** One statement, as a transaction of its own. */
  async run(purpose: Purpose, statement: Statement, values?: unknown[]): Promise<Row[]> {
    const connection = this.#takeSpare() ?? (await this.take(purpose))
    try {
      return (await this.query(connection, [[statement, values]]))[0]
    } finally {
      this.release(connection)
    }
  }

  /** As `run`, for a statement that only reads, and so can go in a shared transaction. */
  read(purpose: Purpose, statement: Statement, values?: unknown[]): Promise<Row[]> {
    const shared = this.budget.sharedBut()
    if (shared) return shared.run(statement, values)
    if (this.#laneFor(purpose)) return this.run(purpose, statement, values)
    return this.budget.changed().then(() => this.read(purpose, statement, values))
  }

  /** Connections that are still in use are destroyed, which rolls back their transactions. */
  close(): void {
    if (this.#isClosed) return
    this.#isClosed = true
    this.#probe.stop()
    for (const connection of this.#taken) {
      connection.isLost = true
      this.#putBack(connection)
    }
    this.#spare = undefined
    this.#pools.release()
  }

  #laneFor(purpose: Purpose): Lane | undefined {
    return this.budget.firstFree(lanesFor(this.#pools, purpose))
  }

  /** The quick way of `take`, for the usual case. */
  #takeSpare(): Connection | undefined {
    const spare = this.#spare
    const lane = spare && !this.budget.isScarce && this.#orphanedPids.length === 0 && this.#laneFor('call')
    if (!lane || !this.isSound(spare)) return undefined
    this.#spare = undefined
    this.budget.spend(lane)
    this.#lanes.set(spare, lane)
    return spare
  }

  /** The probe cannot wait for the connections that it asks about. If it must, it opens one more for a moment. */
  async #runBeside(steps: readonly Step[], slow: readonly Connection[]): Promise<Row[][]> {
    const shared = this.budget.sharedBut(slow)
    if (shared) return Promise.all(steps.map((step) => shared.run(...step)))
    const isExtra = !this.#laneFor('background')
    const connection = await (isExtra ? this.#connect(this.#pools.own) : this.take('background'))
    return this.query(connection, steps).finally(() => {
      connection.isLost ||= isExtra
      return isExtra ? this.#putBack(connection) : this.release(connection)
    })
  }

  async #connect(pool: Pool): Promise<Connection> {
    for (;;) {
      if (this.#isClosed) throw closed(this.name)
      const connection = this.#spare ?? (await this.#borrow(this.#orAnyIdle(pool)))
      if (this.#spare === connection) this.#spare = undefined
      if (this.#orphanedPids.length > 0 && this.isSound(connection)) await this.#terminateOrphans(connection)
      if (!this.#isClosed && this.isSound(connection)) return connection
      this.#putBack(connection)
    }
  }

  /** While connections are scarce, an idle one of either pool will do. */
  #orAnyIdle(pool: Pool): Pool {
    const { calls, own } = this.#pools
    const other = pool === own ? calls : own
    return pool.idleCount === 0 && other.idleCount > 0 && this.budget.isScarce ? other : pool
  }

  async #borrow(pool: Pool): Promise<Connection> {
    const connection = Connection.of(await connectTo(pool, this.name))
    // It is the watchdog that keeps the process alive while a call waits.
    if (pool === this.#pools.own) connection.client.unref?.()
    this.#taken.add(connection)
    return connection
  }

  #putBack(connection: Connection): void {
    connection.isHeld = false
    const { calls, own } = this.#pools
    if (calls === own && !this.#spare && !connection.isLost && !this.#isClosed) this.#spare = connection
    else if (this.#taken.delete(connection)) connection.client.release(connection.isLost)
  }

  async #terminateOrphans(connection: Connection): Promise<void> {
    const pids = this.#orphanedPids.splice(0)
    await this.query(connection, [[this.#endOrphans as Statement, [pids]]]).catch((error) => {
      if (error instanceof Disconnected) this.#orphanedPids.push(...pids)
    })
  }
}
