import type { Socket } from 'node:net'
import type { PoolClient, QueryArrayConfig } from 'pg'
import type { Statement } from '../sql/statements.js'

export type Row = (string | null)[]

/** The program's own parsers are for its own queries. */
const AS_TEXT = { getTypeParser: () => String }

const known = new WeakMap<PoolClient, Connection>()

/** One of the driver's clients, in a pool or out of it. It runs one statement at a time. */
export class Connection {
  /** Set once it has failed or ended. */
  isLost = false
  /** Whether it has a transaction open, during which no notification arrives. */
  isHeld = false
  readonly client: PoolClient & { readonly processID?: number; unref?(): void }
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
  query({ text, name }: Statement, values?: unknown[]): Promise<Row[]> {
    const send = (): Promise<Row[]> =>
      new Promise((resolve, reject) => {
        const config = { text, name, values, rowMode: 'array', types: AS_TEXT } as QueryArrayConfig
        this.client.query(config, (error, result) => {
          if (this.#last === answer) this.#last = undefined
          if (error) reject(error)
          else resolve((Array.isArray(result) ? result.at(-1) : result).rows)
        })
      })
    const answer = this.#last ? this.#last.then(send, send) : send()
    this.#last = answer
    return answer
  }

  /** Fails what it is waiting for. */
  destroy(reason: string): void {
    this.isLost = true
    this.#socket?.destroy(new Error(reason))
  }

  get bytesRead(): number {
    return this.#socket?.bytesRead ?? 0
  }

  get #socket(): Socket | undefined {
    return this.client.connection?.stream as Socket | undefined
  }
}
