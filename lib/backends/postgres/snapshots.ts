// A snapshot is a transaction, and so takes a connection. Those that are asked for together share one.

import { sleep } from '../../platform/clock.js'
import { now, startTimer } from '../../platform/index.js'
import type { AsyncSnapshot } from '../shared/protocol/service.js'
import { MAX_STALL_MS } from '../shared/protocol/transport.js'
import { Transaction } from './connection/transaction.js'
import type { Place } from './database.js'
import { readRecords, scan } from './reads.js'
import type { Runner, Statements } from './sql/statements.js'

const MAX_MOMENTS = 8
/** For one more, the one that has been idle for longest is ended, once that is this long. */
const MIN_IDLE_MS = 100
const RECHECK_MS = 2

interface Moment {
  readonly transaction: Transaction
  users: number
  reads: number
  usedAt: number
  cancelExpiry?: () => void
}

export class Snapshots {
  readonly #place: Place
  /** Those that may be ended before their users have finished, who then go on from a later one. */
  readonly #moments = new Set<Moment>()
  #beginning = 0
  /** One that has not begun yet. */
  #next: Promise<Moment> | undefined

  constructor(place: Place) {
    this.#place = place
  }

  async open(): Promise<AsyncSnapshot> {
    this.#next ??= this.#whenThereIsRoom()
    return this.#use(await this.#next)
  }

  async openLasting(): Promise<AsyncSnapshot> {
    return this.#use(await this.#begin())
  }

  async #whenThereIsRoom(): Promise<Moment> {
    await undefined
    while (this.#moments.size + this.#beginning >= MAX_MOMENTS) {
      const [idlest] = [...this.#moments].filter(({ reads }) => reads === 0).sort((a, b) => a.usedAt - b.usedAt)
      if (idlest && now() - idlest.usedAt >= MIN_IDLE_MS) await this.#end(idlest)
      else await sleep(RECHECK_MS, false)
    }
    this.#next = undefined
    this.#beginning++
    const moment = await this.#begin().finally(() => this.#beginning--)
    this.#moments.add(moment)
    this.#endWhenIdle(moment)
    return moment
  }

  async #begin(): Promise<Moment> {
    const { connections, watchdog } = this.#place
    const options = { pool: 'own', isSnapshot: true, stallMs: MAX_STALL_MS, onAnswer: () => watchdog.heard() } as const
    return { transaction: await Transaction.begin(connections, options), users: 0, reads: 0, usedAt: now() }
  }

  /** An open snapshot keeps the server from clearing away old rows, in the whole database. */
  #endWhenIdle(moment: Moment): void {
    const left = moment.reads > 0 ? MAX_STALL_MS : moment.usedAt + MAX_STALL_MS - now()
    if (left > 0) moment.cancelExpiry = startTimer(() => this.#endWhenIdle(moment), left, false)
    else this.#end(moment)
  }

  #use(moment: Moment): AsyncSnapshot {
    moment.users++
    const run: Runner['run'] = (statement, values) => {
      moment.reads++
      return moment.transaction.run(statement, values).finally(() => {
        moment.reads--
        moment.usedAt = now()
      })
    }
    return snapshotOver({ run }, this.#place.statements, async () => {
      if (--moment.users > 0) return
      const ending = this.#end(moment)
      // Its caller may not be keeping the process alive.
      await this.#place.watchdog.watch(() => ending).catch(() => {})
    })
  }

  #end(moment: Moment): Promise<void> {
    this.#moments.delete(moment)
    moment.cancelExpiry?.()
    return moment.transaction.end()
  }
}

export function snapshotOver(runner: Runner, statements: Statements, close: () => Promise<void>): AsyncSnapshot {
  return {
    read: (ids) => readRecords(runner, statements, ids),
    entries: (bounds, reverse, idsOnly) => scan(runner, statements, bounds, reverse, idsOnly),
    close,
  }
}
