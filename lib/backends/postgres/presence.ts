// One connection of an opener shows that it has the shelf open, and hears when there is news after a pause. Nothing depends
// on either for correctness, and behind a proxy there is no such connection.

import type { Notification } from 'pg'
import { now } from '../../platform/index.js'
import type { Connection } from './connection/connection.js'
import type { Place } from './database.js'
import { PRESENCE_LOCK } from './sql/objects.js'

const RETRY_MS = 1000

export class Presence {
  readonly #place: Place
  readonly #onNews: () => void
  readonly #lock: string
  #connection: Connection | undefined
  #showing: Promise<void> | undefined
  #retryAt = 0
  #isEnded = false

  constructor(place: Place, onNews: () => void) {
    this.#place = place
    this.#onNews = onNews
    this.#lock = `${place.objects.locks.gates}, ${PRESENCE_LOCK}`
  }

  get isListening(): boolean {
    return this.#connection !== undefined && !this.#connection.isHeld && !this.#connection.isLost
  }

  /** Unless it shows already. It never rejects. */
  show(): Promise<void> | undefined {
    if (this.#connection || this.#isEnded || !this.#place.isDirect || now() < this.#retryAt) return undefined
    this.#showing ??= this.#show().finally(() => {
      this.#showing = undefined
    })
    return this.#showing
  }

  async end(): Promise<void> {
    this.#isEnded = true
    await this.#showing
    const connection = this.#connection
    this.#forget()
    // The connection may serve other shelves still, and otherwise its server process ends only later.
    await connection?.query({ text: `SELECT pg_advisory_unlock_shared(${this.#lock})` }).catch(() => {})
  }

  async #show(): Promise<void> {
    const { connections, objects } = this.#place
    let connection: Connection | undefined
    try {
      connection = await connections.take('own')
      await connections.query(connection, {
        text: `LISTEN ${objects.channel}; SELECT pg_advisory_lock_shared(${this.#lock})`,
      })
      const { client } = connection
      client.setMaxListeners(0).on('notification', this.#notified).on('end', this.#ended)
      this.#connection = connection
    } catch {
      this.#retryAt = now() + RETRY_MS
    } finally {
      if (connection) connections.release(connection)
    }
    this.#onNews()
  }

  readonly #notified = ({ channel }: Notification): void => {
    if (channel === this.#place.objects.channel) this.#onNews()
  }

  /** If the server has ended it, the next call shows again, so that an idle opener does not keep a server awake. */
  readonly #ended = (): void => {
    const wasPruned = this.#connection?.isLost === false
    this.#forget()
    if (wasPruned) this.show()
  }

  #forget(): void {
    this.#connection?.client.off('notification', this.#notified).off('end', this.#ended)
    this.#connection = undefined
  }
}
