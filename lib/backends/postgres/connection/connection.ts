import type { Socket } from 'node:net'
import type { PoolClient, QueryArrayConfig } from 'pg'
import { now } from '../../../platform/index.js'
import type { Row, Statement } from '../sql/statements.js'
import { BareQuery } from './bare-query.js'

/** Results are read as text, whatever type parsers the program has set. */
const AS_TEXT = { getTypeParser: () => String }

const known = new WeakMap<PoolClient, Connection>()

/** One of the driver's clients, in a pool or out of it. It runs one statement at a time. */
export class Connection {
  /** Set once it has failed or ended. */
  isLost = false
  /** Whether it has a transaction open, during which no notification arrives. */
  isHeld = false
  /** When it last answered. */
  heardAt = now()
  readonly client: PoolClient & { readonly processID?: number; readonly pipeline?: boolean; unref?(): void }
  readonly #prepared = new Set<string>()
  #last: Promise<unknown> | undefined

  static of(client: PoolClient): Connection {
    const connection = known.get(client) ?? new Connection(client)
    known.set(client, connection)
    return connection
  }

  private constructor(client: PoolClient) {
    this.client = client
    client.on('error', () => {
      this.isLost = true
    })
  }

  /** Rejects with the driver's error. Of several statements, it gives the rows of the last. */
  query(statement: Statement, values?: unknown[]): Promise<Row[]> {
    const send = (): Promise<Row[]> =>
      new Promise((resolve, reject) =>
        this.#send(statement, values, (error, rows) => {
          if (this.#last === answer) this.#last = undefined
          this.heardAt = now()
          if (error) reject(error)
          else resolve(rows as Row[])
        }),
      )
    const answer = this.#last ? this.#last.then(send, send) : send()
    this.#last = answer
    return answer
  }

  #send(statement: Statement, values: unknown[] | undefined, done: BareQuery['callback']): void {
    const { client } = this
    const { text, name } = statement
    // Neither a client that pipelines nor a native one takes a query of another class.
    if (!values || client.pipeline || !this.#socket) {
      const config = { text, values, rowMode: 'array', types: AS_TEXT } as QueryArrayConfig
      client.query(config, (error, result) => done(error, (Array.isArray(result) ? result.at(-1) : result)?.rows))
      return
    }
    const finish: typeof done = (error, rows) => {
      if (name && !error) this.#prepared.add(name)
      done(error, rows)
    }
    client.query(new BareQuery(statement, values, name !== undefined && this.#prepared.has(name), finish))
  }

  /** Destroys the socket, which fails the statement in flight. */
  destroy(reason: string): void {
    this.isLost = true
    this.#socket?.destroy(new Error(reason))
  }

  /** A token that changes whenever bytes arrive, or the system takes some of those that wait to be sent. */
  get traffic(): string {
    const socket = this.#socket as (Socket & { _handle?: { writeQueueSize?: number } }) | undefined
    return `${socket?.bytesRead} ${socket?._handle?.writeQueueSize}`
  }

  get #socket(): Socket | undefined {
    return this.client.connection?.stream as Socket | undefined
  }
}
