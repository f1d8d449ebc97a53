// A custom query class for the driver. It sends several statements in one round trip, and skips the description of the
// result and the driver's parsers, which together take longer than a small result does.

import type { Duplex } from 'node:stream'
import type { Connection as Wire } from 'pg'
import type { Row } from '../sql/statements.js'

/** The messages are written one slice after another, so that the socket's `bytesWritten` shows their progress. */
const SLICE_BYTES = 2 ** 17

export class BareQuery {
  /** The driver sets it to the callback that comes with the query, which is where tracers look for that. */
  declare callback: (error: Error | null, rows?: Row[][]) => void
  /** For tracers. Without a `name`, OpenTelemetry may replace the query by a copy that has no methods. */
  readonly text: string
  readonly name = ''
  readonly #messages: Buffer
  readonly #results: Row[][] = []
  #rows: Row[] = []

  constructor(text: string, messages: Buffer) {
    this.text = text
    this.#messages = messages
  }

  submit({ stream }: Wire): void {
    writeInSlices(stream, this.#messages)
  }

  handleDataRow({ fields }: { fields: Row }): void {
    this.#rows.push(fields)
  }

  handleCommandComplete(): void {
    this.#results.push(this.#rows)
    this.#rows = []
  }

  handleError(error: Error): void {
    this.callback(error)
  }

  handleReadyForQuery(): void {
    this.callback(null, this.#results)
  }
}

/** The driver reports it if the stream fails. */
function writeInSlices(stream: Duplex, bytes: Buffer): void {
  if (!stream.writable) return
  if (bytes.length <= SLICE_BYTES) stream.write(bytes)
  else stream.write(bytes.subarray(0, SLICE_BYTES), () => writeInSlices(stream, bytes.subarray(SLICE_BYTES)))
}
