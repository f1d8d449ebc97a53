// One connection per opener holds an advisory lock, to show that the shelf is open, and listens for notifications of
// commits. Behind a proxy there is no such connection.

import type { Notification } from 'pg'
import { ignore } from '../../errors.js'
import { now } from '../../platform/index.js'
import type { ServerAccess } from './access.js'
import type { Connection } from './connection/connection.js'
import { PRESENCE_LOCK } from './sql/objects.js'

const RETRY_MS = 1000

export class Presence {
  readonly #access: ServerAccess
  readonly #onNotified: () => void
  readonly #lock: string
  #connection: Connection | undefined
  #registering: Promise<void> | undefined
  #retryAt = 0
  #isEnded = false

  constructor(access: ServerAccess, onNotified: () => void) {
    this.#access = access
    this.#onNotified = onNotified
    this.#lock = `${access.objects.locks.gates}, ${PRESENCE_LOCK}`
  }

  get isListening(): boolean {
    return this.#connection?.isIdle === true && this.#access.connections.isSound(this.#connection)
  }

  /** Takes the lock and starts listening, unless that has been done. Never rejects. */
  register(): Promise<void> | undefined {
    if (this.#connection?.isLost) this.#forget()
    if (this.#connection || this.#isEnded || !this.#access.isDirect || now() < this.#retryAt) return undefined
    this.#registering ??= this.#register().finally(() => {
      this.#registering = undefined
    })
    return this.#registering
  }

  async end(): Promise<void> {
    this.#isEnded = true
    await this.#registering
    const connection = this.#connection
    this.#forget()
    // Unlock explicitly: other shelves may go on using the connection, and even a closed one keeps its locks a while.
    await connection?.query([[{ text: `SELECT pg_advisory_unlock_shared(${this.#lock})` }]]).catch(ignore)
  }

  async #register(): Promise<void> {
    const { connections, objects } = this.#access
    let connection: Connection | undefined
    try {
      connection = await connections.take('background')
      await connections.query(connection, [
        [{ text: `LISTEN ${objects.channel}` }],
        [{ text: `SELECT pg_advisory_lock_shared(${this.#lock})` }],
      ])
      const { client } = connection
      client.setMaxListeners(0).on('notification', this.#notified).on('end', this.#ended)
      this.#connection = connection
    } catch {
      this.#retryAt = now() + RETRY_MS
    } finally {
      if (connection) connections.release(connection)
    }
    this.#onNotified()
  }

  readonly #notified = ({ channel }: Notification): void => {
    if (channel === this.#access.objects.channel) this.#onNotified()
  }

  /** Reconnects only if the pool closed the connection. An idle opener must not keep a server awake. */
  readonly #ended = (): void => {
    const wasPruned = this.#connection?.isLost === false
    this.#forget()
    if (wasPruned) this.register()
  }

  #forget(): void {
    this.#connection?.client.off('notification', this.#notified).off('end', this.#ended)
    this.#connection = undefined
  }
}
