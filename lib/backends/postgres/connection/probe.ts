// Tells a slow statement from a connection that has died silently, and from a wait in a pooler's queue, by asking the
// server on another connection.

import { now, startTicker, type Ticker } from '../../../platform/index.js'
import { newSession } from '../../shared/protocol/transport.js'
import type { Row, Statement, Step } from '../sql/statements.js'
import type { Connection } from './connection.js'

interface Dependencies {
  /** Runs `steps` on a connection that is not among `slow`. */
  ask(steps: readonly Step[], slow: readonly Connection[]): Promise<Row[][]>
  /** Called while a statement is known to advance. */
  isWorking(): void
  /** Called while a pooler has no server process for a statement. */
  isQueued(): void
}

interface Pending {
  readonly connection: Connection
  readonly steps: readonly Step[]
  /** How many ticks its upload may take unseen. */
  readonly grace: number
  /** Ticks without a sign of progress. Time would not do, as a busy process has had no chance to receive an answer. */
  silence: number
  /** How often in a row the server has known nothing of it. */
  misses: number
  traffic?: number
}

const TICK_MS = 250
const TICKS_BEFORE_DEAD = 8
/** The slowest upload that is waited for, in bytes a millisecond. */
export const SLOWEST_UPLOAD = 256

/** Within a transaction, the server would repeat its first answer. */
const FORGET: Statement = { text: 'SELECT pg_stat_clear_snapshot()' }
/** After SET ROLE the state of one's own sessions is hidden. A session then counts as active if it has a lock. */
const ACTIVITY: Statement = {
  text: `SELECT pid::text, wait_event FROM pg_stat_activity WHERE (pid = ANY($1) OR starts_with(query, $2))
    AND CASE WHEN coalesce(state, 'disabled') = 'disabled' THEN pid IN (SELECT pid FROM pg_locks WHERE locktype = 'virtualxid')
      ELSE state = 'active' AND coalesce(wait_event, '') NOT IN ('ClientRead', 'ClientWrite') END`,
}

export class Probe {
  /** Set behind a proxy, where a server process is known only by a mark in its statement. */
  isProxied = false
  /** When a connection was last found dead. */
  diedAt = Number.NEGATIVE_INFINITY
  readonly #with: Dependencies
  readonly #waiting = new Set<Pending>()
  readonly #mark = `/* ${newSession()} */`
  #ticker: Ticker | undefined
  /** The question that has no answer yet, and for how many more ticks no other is asked. */
  #question: { ticks: number } | undefined

  constructor(dependencies: Dependencies) {
    this.#with = dependencies
  }

  /**
   * Starts watching a round trip. Send the steps in the result. Behind a proxy they are marked, and not prepared, as the
   * next may go to another server process.
   */
  sent(connection: Connection, given: readonly Step[]): Pending {
    const steps = this.isProxied ? given.map(this.#marked) : given
    const grace = Math.floor(connection.unseenBytesOf(steps) / SLOWEST_UPLOAD / TICK_MS)
    const sent = { connection, steps, grace, silence: -grace, misses: 0 }
    this.#waiting.add(sent)
    this.#ticker ??= startTicker(this.#tick, TICK_MS)
    return sent
  }

  answered(sent: Pending): void {
    this.#waiting.delete(sent)
  }

  stop(): void {
    this.#ticker?.stop()
    this.#ticker = undefined
  }

  readonly #marked = ([statement, values]: Step): Step => [
    statement === ACTIVITY ? statement : { ...statement, name: undefined, text: this.#mark + statement.text },
    values,
  ]

  readonly #tick = (): void => {
    if (this.#waiting.size === 0) this.stop()
    const slow: Pending[] = []
    for (const sent of this.#waiting) {
      const { traffic } = sent.connection
      if (sent.traffic !== undefined && sent.traffic !== traffic) this.#heardOf(sent, -sent.grace)
      sent.traffic = traffic
      if (sent.silence < 0) this.#with.isWorking()
      if (++sent.silence < 2) continue
      if (!sent.steps.some(([statement]) => statement === ACTIVITY)) slow.push(sent)
      else if (sent.silence > TICKS_BEFORE_DEAD) this.#giveUp(sent)
    }
    if (this.#question && this.#question.ticks-- > 0) return
    if (slow.length > 0) this.#check(slow)
  }

  async #check(slow: readonly Pending[]): Promise<void> {
    const connections = slow.map(({ connection }) => connection)
    const pids = this.isProxied ? [] : connections.map(({ client }) => client.processID)
    const question = { ticks: 2 * TICKS_BEFORE_DEAD }
    this.#question = question
    const [, rows] = await this.#with.ask([[FORGET], [ACTIVITY, [pids, this.#mark]]], connections).catch(() => [])
    if (this.#question === question) this.#question = undefined
    for (const sent of rows ? slow : []) {
      if (!this.#waiting.has(sent)) continue
      const row = rows.find(([pid]) => this.isProxied || Number(pid) === sent.connection.client.processID)
      // We never lock a whole table, so a wait for one is not progress. The watchdog limits it.
      if (row?.[1] === 'relation') sent.silence = 1
      else if (row) this.#heardOf(sent, 0)
      else if (sent.silence > TICKS_BEFORE_DEAD) this.#giveUp(sent)
      // At the first miss, its answer may be on the way.
      else if (++sent.misses > 1 && this.isProxied) this.#with.isQueued()
    }
  }

  #giveUp({ connection }: Pending): void {
    this.diedAt = now()
    connection.destroy('the connection has stopped answering')
  }

  #heardOf(sent: Pending, silence: number): void {
    sent.silence = silence
    sent.misses = 0
    this.#with.isWorking()
  }
}
