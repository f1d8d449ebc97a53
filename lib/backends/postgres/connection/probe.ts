// Tells a statement that takes long from a connection that has died in silence, by asking the server on another one.

import { startTicker, type Ticker } from '../../../platform/index.js'
import { newSession } from '../../shared/protocol/transport.js'
import type { Statement } from '../sql/statements.js'
import type { Connection, Row } from './connection.js'

type Ask = (statement: Statement, values: unknown[]) => Promise<Row[]>

interface Sent {
  readonly connection: Connection
  readonly statement: Statement
  readonly values: readonly unknown[] | undefined
  /** For how many ticks there has been no sign of it. It is not time, as a process that was busy has had no chance to hear. */
  silence: number
  bytesRead?: number
}

const TICK_MS = 250
const TICKS_BEFORE_DEAD = 8
/** The server shows nothing while it receives a statement. This much is taken to be sent in a tick. */
const BYTES_PER_TICK = 32 * 1024

const ACTIVITY: Statement = {
  text: `SELECT pid, wait_event FROM pg_stat_activity WHERE (pid = ANY($1) OR starts_with(query, $2))
    AND state IN ('active', 'disabled') AND wait_event IS DISTINCT FROM 'ClientWrite' AND wait_event IS DISTINCT FROM 'ClientRead'`,
}

export class Probe {
  /** Set behind a proxy, where a server process is known only by a mark in its statement. */
  isProxied = false
  readonly #ask: Ask
  readonly #isWorking: () => void
  readonly #waiting = new Set<Sent>()
  readonly #mark = `/* ${newSession()} */`
  #ticker: Ticker | undefined
  #isAsking = false

  constructor(ask: Ask, isWorking: () => void) {
    this.#ask = ask
    this.#isWorking = isWorking
  }

  /** Gives the statement to send. */
  sent(connection: Connection, given: Statement, values: readonly unknown[] | undefined): Sent {
    const statement = this.isProxied && given !== ACTIVITY ? { text: this.#mark + given.text } : given
    const sent = { connection, statement, values, silence: 0 }
    this.#waiting.add(sent)
    this.#ticker ??= startTicker(this.#tick, TICK_MS)
    return sent
  }

  answered(sent: Sent): void {
    this.#waiting.delete(sent)
  }

  stop(): void {
    this.#ticker?.stop()
    this.#ticker = undefined
  }

  readonly #tick = (): void => {
    if (this.#waiting.size === 0) this.stop()
    const slow: Sent[] = []
    for (const sent of this.#waiting) {
      const { bytesRead } = sent.connection
      if (sent.bytesRead !== undefined && sent.bytesRead !== bytesRead) this.#heardOf(sent)
      sent.bytesRead = bytesRead
      if (++sent.silence < 2) continue
      if (sent.statement !== ACTIVITY) slow.push(sent)
      else if (sent.silence > TICKS_BEFORE_DEAD) sent.connection.destroy('the connection has stopped answering')
    }
    if (slow.length > 0 && !this.#isAsking) this.#check(slow)
  }

  async #check(slow: readonly Sent[]): Promise<void> {
    const pids = this.isProxied ? [] : slow.map(({ connection }) => connection.client.processID)
    this.#isAsking = true
    const rows = await this.#ask(ACTIVITY, [pids, this.#mark]).catch(() => undefined)
    this.#isAsking = false
    for (const sent of rows ? slow : []) {
      if (!this.#waiting.has(sent)) continue
      const row = rows?.find(([pid]) => this.isProxied || Number(pid) === sent.connection.client.processID)
      const ticksToSend = sizeOf(sent.values) / BYTES_PER_TICK
      // A wait for a whole table is not of our making, and has no limit but the watchdog's.
      if (row?.[1] === 'relation') sent.silence = 1
      else if (row) this.#heardOf(sent)
      else if (sent.silence < ticksToSend) this.#isWorking()
      else if (sent.silence > ticksToSend + TICKS_BEFORE_DEAD)
        sent.connection.destroy('the connection has stopped answering')
    }
  }

  #heardOf(sent: Sent): void {
    sent.silence = 0
    this.#isWorking()
  }
}

function sizeOf(values: readonly unknown[] = []): number {
  return values.reduce((sum: number, value) => sum + (value instanceof Uint8Array ? value.length : 0), 0)
}
