import type { Socket } from 'node:net'
import type { PoolClient, QueryArrayConfig } from 'pg'
import { now } from '../../../platform/index.js'
import type { Row, Step } from '../sql/statements.js'
import { BareQuery } from './bare-query.js'
import { messagesFor } from './messages.js'

/** Results are read as text, whatever type parsers the program has set. */
const AS_TEXT = { getTypeParser: () => String }
/** About how much the systems on the way take in at once, to pass it on later. */
const BUFFERED_BYTES = 4 * 2 ** 20

/** What the driver's client has besides its declared type. */
interface Undeclared {
  readonly processID?: number
  readonly pipeline?: boolean
  readonly connectionParameters?: { readonly options?: string }
  unref?(): void
}

const known = new WeakMap<PoolClient, Connection>()

/** One of the driver's clients, in a pool or out of it. It makes one round trip at a time. */
export class Connection {
  /** Set once it has failed or ended. */
  isLost = false
  /** Whether it has a transaction open. */
  isHeld = false
  /** When it last answered. */
  heardAt = now()
  readonly client: PoolClient & Undeclared
  readonly #socket: Socket
  readonly #prepared = new Set<string>()
  #last: Promise<unknown> | undefined

  static of(client: PoolClient): Connection {
    const connection = known.get(client) ?? new Connection(client)
    known.set(client, connection)
    return connection
  }

  private constructor(client: PoolClient) {
    this.client = client
    this.#socket = client.connection.stream as Socket
    client.on('error', () => {
      this.isLost = true
    })
  }

  /** Whether a notification would arrive now. The server keeps them back during a transaction or a statement. */
  get isIdle(): boolean {
    return !this.isHeld && !this.#last
  }

  /** A number that rises whenever bytes arrive, or the system takes some of those that wait to be sent. */
  get traffic(): number {
    return this.#socket.bytesRead + this.#socket.bytesWritten
  }

  /** How many bytes of `steps` may still be on their way once `traffic` has stopped rising. */
  unseenBytesOf(steps: readonly Step[]): number {
    let bytes = 0
    for (const [, values = []] of steps) for (const value of values) bytes += Buffer.isBuffer(value) ? value.length : 0
    return this.client.pipeline ? bytes : Math.min(bytes, BUFFERED_BYTES)
  }

  /** Gives the rows of each step, or rejects with the driver's error for the first that fails. */
  query(steps: readonly Step[]): Promise<Row[][]> {
    const send = (): Promise<Row[][]> =>
      new Promise((resolve, reject) =>
        this.#send(steps, (error, rows) => {
          if (this.#last === answer) this.#last = undefined
          this.heardAt = now()
          if (error) reject(error)
          else resolve(rows as Row[][])
        }),
      )
    const answer = this.#last ? this.#last.then(send, send) : send()
    this.#last = answer
    return answer
  }

  /** Destroys the socket, which fails the statement in flight. */
  destroy(reason: string): void {
    this.isLost = true
    this.#socket.destroy(new Error(reason))
  }

  #send(steps: readonly Step[], done: BareQuery['callback']): void {
    // A client that pipelines takes no query of another class.
    if (this.client.pipeline || steps.some(([{ isScript }]) => isScript)) {
      this.#sendOneByOne(steps).then((rows) => done(null, rows), done)
      return
    }
    const query = new BareQuery(steps[steps.length - 1][0].text, messagesFor(steps, this.#prepared))
    const finish: typeof done = (error, rows) => {
      for (const [at, [{ name, cursor }]] of error ? [] : steps.entries()) {
        if (name) this.#prepared.add(name)
        if (cursor) rows?.splice(at, 0, [])
      }
      done(error, rows)
    }
    this.client.query(query as unknown as QueryArrayConfig, finish as () => void)
  }

  async #sendOneByOne(steps: readonly Step[]): Promise<Row[][]> {
    const results: Row[][] = []
    for (const [{ text: query, cursor }, values] of steps) {
      const text = cursor ? `DECLARE ${cursor} NO SCROLL CURSOR FOR ${query}` : query
      const { rows = [] } = await this.client.query({
        text,
        values,
        rowMode: 'array',
        types: AS_TEXT,
      } as QueryArrayConfig)
      results.push(rows)
    }
    return results
  }
}
