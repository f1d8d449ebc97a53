// A custom query class for the driver. It skips the description of the result and the driver's parsers, which together
// take longer than a small result does.

import type { Connection as Wire } from 'pg'
import type { Row, Statement } from '../sql/statements.js'

export class BareQuery {
  /** The driver wraps this if it has a time limit. */
  callback: (error: Error | null, rows?: Row[]) => void
  readonly #statement: Statement
  readonly #values: readonly unknown[]
  readonly #isPrepared: boolean
  readonly #rows: Row[] = []

  constructor(statement: Statement, values: readonly unknown[], isPrepared: boolean, callback: BareQuery['callback']) {
    this.callback = callback
    this.#statement = statement
    this.#values = values
    this.#isPrepared = isPrepared
  }

  submit(wire: Wire): void {
    const { text, name = '' } = this.#statement
    wire.stream.cork?.()
    if (!this.#isPrepared) {
      // An earlier try may have prepared it, and then failed.
      if (name) wire.close({ type: 'S', name }, true)
      wire.parse({ text, name, types: [] }, true)
    }
    wire.bind({ statement: name, values: this.#values.map(parameterOf) }, true)
    wire.execute({}, true)
    wire.sync()
    wire.stream.uncork?.()
  }

  handleDataRow({ fields }: { fields: Row }): void {
    this.#rows.push(fields)
  }

  handleCommandComplete(): void {}

  handleError(error: Error): void {
    this.callback(error)
  }

  handleReadyForQuery(): void {
    this.callback(null, this.#rows)
  }
}

/** Takes null, a Buffer, a primitive or an array of primitives. */
function parameterOf(value: unknown): Buffer | string | null {
  if (value === null || Buffer.isBuffer(value)) return value
  if (!Array.isArray(value)) return String(value)
  return `{${value.map((item) => `"${String(item).replace(/["\\]/g, '\\$&')}"`)}}`
}
