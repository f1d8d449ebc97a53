// Tells a slow statement from a connection that has died silently, by asking the server on another connection.

import { now, startTicker, type Ticker } from '../../../platform/index.js'
import { newSession } from '../../shared/protocol/transport.js'
import type { Runner, Statement } from '../sql/statements.js'
import type { Connection } from './connection.js'

interface PendingStatement {
  readonly connection: Connection
  readonly statement: Statement
  /** Ticks without a sign of progress. Time would not do, as a busy process has had no chance to receive an answer. */
  silence: number
  traffic?: string
}

const TICK_MS = 250
const TICKS_BEFORE_DEAD = 8

/** After SET ROLE the state of one's own sessions is hidden. A session then counts as active if it has a lock. */
const ACTIVITY: Statement = {
  text: `SELECT pid::text, wait_event FROM pg_stat_activity WHERE (pid = ANY($1) OR starts_with(query, $2))
    AND CASE WHEN coalesce(state, 'disabled') = 'disabled' THEN pid IN (SELECT pid FROM pg_locks WHERE locktype = 'virtualxid')
      ELSE state = 'active' AND coalesce(wait_event, '') NOT IN ('ClientRead', 'ClientWrite') END`,
}

export class Probe {
  /** Set behind a proxy, where a server process is known only by a mark in its statement. */
  isProxied = false
  /** When a connection was last found dead. Those that have been idle since before then are probably dead too. */
  diedAt = Number.NEGATIVE_INFINITY
  readonly #ask: Runner['run']
  readonly #isWorking: () => void
  readonly #waiting = new Set<PendingStatement>()
  readonly #mark = `/* ${newSession()} */`
  #ticker: Ticker | undefined
  #isAsking = false

  constructor(ask: Runner['run'], isWorking: () => void) {
    this.#ask = ask
    this.#isWorking = isWorking
  }

  /** Starts watching a statement. Send the statement in the result, which is marked if there is a proxy. */
  sent(connection: Connection, given: Statement): PendingStatement {
    const statement = this.isProxied && given !== ACTIVITY ? { text: this.#mark + given.text } : given
    const sent = { connection, statement, silence: 0 }
    this.#waiting.add(sent)
    this.#ticker ??= startTicker(this.#tick, TICK_MS)
    return sent
  }

  answered(sent: PendingStatement): void {
    this.#waiting.delete(sent)
  }

  stop(): void {
    this.#ticker?.stop()
    this.#ticker = undefined
  }

  readonly #tick = (): void => {
    if (this.#waiting.size === 0) this.stop()
    const slow: PendingStatement[] = []
    for (const sent of this.#waiting) {
      const { traffic } = sent.connection
      if (sent.traffic !== undefined && sent.traffic !== traffic) this.#heardOf(sent)
      sent.traffic = traffic
      if (++sent.silence < 2) continue
      if (sent.statement !== ACTIVITY) slow.push(sent)
      else if (sent.silence > TICKS_BEFORE_DEAD) this.#giveUp(sent)
    }
    if (slow.length > 0 && !this.#isAsking) this.#check(slow)
  }

  async #check(slow: readonly PendingStatement[]): Promise<void> {
    const pids = this.isProxied ? [] : slow.map(({ connection }) => connection.client.processID)
    this.#isAsking = true
    const rows = await this.#ask(ACTIVITY, [pids, this.#mark]).catch(() => undefined)
    this.#isAsking = false
    for (const sent of rows ? slow : []) {
      if (!this.#waiting.has(sent)) continue
      const row = rows?.find(([pid]) => this.isProxied || Number(pid) === sent.connection.client.processID)
      // We never lock a whole table, so a wait for one is not progress. The watchdog limits it.
      if (row?.[1] === 'relation') sent.silence = 1
      else if (row) this.#heardOf(sent)
      else if (sent.silence > TICKS_BEFORE_DEAD) this.#giveUp(sent)
    }
  }

  #giveUp({ connection }: PendingStatement): void {
    this.diedAt = now()
    connection.destroy('the connection has stopped answering')
  }

  #heardOf(sent: PendingStatement): void {
    sent.silence = 0
    this.#isWorking()
  }
}
