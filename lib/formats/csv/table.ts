// Makes a record of each row below a header.

import { quote, type ShelfError } from '../../errors.js'
import type { Changes } from '../import-summary.js'
import { refusal, someNames } from '../records.js'
import { columnsNamed, isProse, nameColumns, repeatOf } from './header.js'
import { isFilled, type Row } from './rows.js'

export interface TableOptions {
  /** What messages call the file. */
  readonly name: string
  readonly keyColumn?: string
  /** One character, or the text `tab` or `\t`. */
  readonly delimiter?: string
}

export interface TableRecord {
  readonly line: number
  readonly key: string | undefined
  readonly row: Record<string, string>
}

const PERHAPS_HEADER = 'a row that may be the header of another table became a record, as did those below it'
const TOTAL = /^\s*(?:(?:grand |sub)?totals?|sum):?\s*$/i

export class Table {
  readonly #header: readonly string[]
  /** The name of the column for each cell of the header, or `undefined` for an empty column. */
  readonly #names: readonly (string | undefined)[]
  readonly #columns: readonly (readonly [name: string, index: number])[]
  readonly #keyName: string | undefined
  /** Whether the header has a space after each delimiter, which is then no part of a cell. */
  readonly #isSpaced: boolean
  readonly #options: TableOptions
  readonly #changes: Changes

  /** `sample` has the first rows after the header. */
  constructor(header: Row, sample: readonly Row[], options: TableOptions, changes: Changes) {
    this.#header = header.cells.map((cell) => cell.trim())
    this.#names = nameColumns(header, sample, changes)
    this.#columns = this.#names.flatMap((name, index) => (name === undefined ? [] : [[name, index] as const]))
    this.#isSpaced = isProse(header) && header.cells.slice(1).some(isFilled)
    this.#options = options
    this.#changes = changes
    this.#keyName = options.keyColumn === undefined ? undefined : this.#find(options.keyColumn, header.line)
  }

  isHeader({ cells, line }: Row): boolean {
    const repeat = repeatOf(this.#header, cells)
    if (repeat !== 'reordered') return repeat === 'same'
    throw this.#refusal(line, 'a second header has the columns in another order. Import each table by itself')
  }

  recordOf({ line, cells }: Row): TableRecord {
    const stray = cells.findIndex((cell, index) => this.#names[index] === undefined && isFilled(cell))
    if (stray >= 0) {
      const remedy = 'Put quotes around a cell that has the delimiter in it, or name the column in the header'
      throw this.#refusal(line, `cell ${stray + 1}, ${quote(cells[stray])}, is in no column. ${remedy}`)
    }
    if (this.#columns.some(([, index]) => index >= cells.length))
      this.#note('a short row was filled with empty cells', line)
    const row = Object.fromEntries(this.#columns.map(([name, index]) => [name, this.#cell(cells, index, line)]))
    return { line, key: this.#keyName === undefined ? undefined : this.#keyOf(row, this.#keyName, line), row }
  }

  #cell(cells: readonly string[], index: number, line: number): string {
    const cell = cells[index] ?? ''
    if (!this.#isSpaced || index === 0 || !cell.startsWith(' ')) return cell
    this.#note('the space after a delimiter was removed', line)
    return cell.slice(1)
  }

  #keyOf(row: Record<string, string>, name: string, line: number): string {
    const key = row[name]
    if (!isFilled(key)) {
      throw this.#refusal(line, `the key column ${quote(name)} is empty. Fill it in, or remove the row`)
    }
    if (key !== key.trim()) this.#note('a key has spaces around it, which were kept', line)
    if (key.trim().toLowerCase() === name.toLowerCase()) this.#note(PERHAPS_HEADER, line)
    if (TOTAL.test(key)) this.#note('a row that looks like a total became a record too', line)
    return key
  }

  #find(keyColumn: string, line: number): string {
    const names = this.#columns.map(([name]) => name)
    const asInHeader = this.#columns.map(([, index]) => this.#header[index])
    const matches = columnsNamed(keyColumn, asInHeader)
    const [found, another] = matches.length > 0 ? matches : columnsNamed(keyColumn, names)
    if (another !== undefined) {
      throw this.#refusal(line, `more than one column is called ${quote(keyColumn)}. Rename the others`)
    }
    if (found !== undefined) return names[found]
    const advice = names.length > 1 ? '' : '. If those are several, name their --delimiter'
    throw this.#refusal(
      line,
      `the header has no column ${quote(keyColumn)} to be the key. It has ${someNames(names)}${advice}`,
    )
  }

  #refusal(line: number, reason: string): ShelfError {
    return refusal({ name: this.#options.name, line }, reason)
  }

  #note(what: string, line: number): void {
    this.#changes.note(what, () => `on line ${line}`)
  }
}
