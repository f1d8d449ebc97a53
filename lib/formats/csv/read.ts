// CSV and TSV, as spreadsheets save them. docs/csv-yaml.md has the rules.

import { quote, ShelfError, type ShelfErrorCode } from '../../errors.js'
import type { Changes } from '../changes.js'
import { DELIMITER_LINE, likelyDelimiters } from './delimiter.js'
import { columnsNamed, findHeader, nameColumns } from './header.js'
import { isFilled, type Row, RowParser } from './rows.js'

export interface TableOptions {
  /** What messages call the file. */
  readonly name: string
  readonly keyColumn?: string
  /** One character, or `tab` or `\t` in letters. */
  readonly delimiter?: string
}

export interface TableRecord {
  readonly line: number
  readonly key: string | undefined
  readonly row: Record<string, string>
}

/** The delimiter is told from so many characters, and the header and its columns from so many rows. */
const SAMPLE_LENGTH = 128 * 1024
const SAMPLE_ROWS = 1000
const MAX_ROW_LENGTH = 128 * 2 ** 20

/** Reads decoded text of any length, a row at a time. Each row has every column, and each cell is text. */
export async function* readTable(
  pieces: AsyncIterable<string>,
  options: TableOptions,
  changes: Changes,
): AsyncGenerator<TableRecord> {
  let table: Table | undefined
  let rows: Row[] = []
  for await (const { parsed, isLast } of parse(pieces, options)) {
    rows = rows.concat(parsed)
    if (!table) {
      if (rows.length < SAMPLE_ROWS && !isLast) continue
      if (rows.length === 0) throw refusal(options, 1, 'there is nothing to import: the table is empty')
      const titles = findHeader(rows.slice(0, SAMPLE_ROWS), options.keyColumn)
      for (const { line } of rows.splice(0, titles))
        changes.note('a row above the header was skipped', () => `on line ${line}`)
      const [header] = rows.splice(0, 1)
      table = new Table(header, rows.slice(0, SAMPLE_ROWS - titles - 1), options, changes)
    }
    for (const row of rows.splice(0)) {
      if (table.isHeader(row)) changes.note('a repeat of the header was skipped', () => `on line ${row.line}`)
      else yield table.recordOf(row)
    }
  }
}

async function* parse(
  pieces: AsyncIterable<string>,
  options: TableOptions,
): AsyncGenerator<{ parsed: Row[]; isLast: boolean }> {
  let parser: RowParser | undefined
  let text = ''
  const take = (isLast: boolean): { parsed: Row[]; isLast: boolean } => {
    if (!parser) {
      const [directive = '', stated] = DELIMITER_LINE.exec(text) ?? []
      text = text.slice(directive.length)
      parser = new RowParser(givenDelimiter(options) ?? stated ?? detect(text, options), directive ? 2 : 1)
    }
    const parsed = parser.push(text, isLast)
    text = ''
    for (const { line, fault } of parsed) if (fault) throw refusal(options, line, fault)
    if (parser.unfinished.length <= MAX_ROW_LENGTH) return { parsed, isLast }
    const reason = `a row is longer than the limit of ${MAX_ROW_LENGTH / 2 ** 20} MiB. Look for a quote that is not closed`
    throw refusal(options, parser.unfinished.line, reason, 'SHELF_TOO_LARGE')
  }
  for await (const piece of pieces) {
    text += piece
    if (parser || text.length >= SAMPLE_LENGTH) yield take(false)
  }
  yield take(true)
}

function givenDelimiter({ delimiter }: TableOptions): string | undefined {
  if (delimiter === undefined || /^[^"\r\n\ufeff]$/u.test(delimiter)) return delimiter
  if (/^(tab|\\t)$/i.test(delimiter)) return '\t'
  const reason = `--delimiter takes "tab", or one character that is no quote or line end, not ${quote(delimiter)}`
  throw new ShelfError('SHELF_INVALID', reason)
}

function detect(text: string, options: TableOptions): string {
  // Whole lines if there are any, so that a cut one does not decide between two delimiters.
  const cut = text.slice(0, SAMPLE_LENGTH)
  const end = text.length < SAMPLE_LENGTH ? 0 : Math.max(cut.lastIndexOf('\n'), cut.lastIndexOf('\r'))
  const likely = likelyDelimiters(end > 0 ? cut.slice(0, end) : cut, options.keyColumn)
  if (likely.length === 1) return likely[0]
  const choices = likely.map((delimiter) => (delimiter === '\t' ? 'tab' : `'${delimiter}'`)).join(' or by ')
  throw refusal(options, 1, `the cells could be separated by ${choices}. Say which with --delimiter`)
}

class Table {
  readonly #header: readonly string[]
  readonly #names: readonly (string | undefined)[]
  readonly #columns: readonly (readonly [name: string, index: number])[]
  readonly #keyName: string | undefined
  readonly #options: TableOptions
  readonly #changes: Changes

  constructor(header: Row, sample: readonly Row[], options: TableOptions, changes: Changes) {
    this.#header = header.cells.map((cell) => cell.trim())
    this.#names = nameColumns(header, sample, changes)
    this.#columns = this.#names.flatMap((name, index) => (name === undefined ? [] : [[name, index] as const]))
    this.#options = options
    this.#changes = changes
    this.#keyName = options.keyColumn === undefined ? undefined : this.#find(options.keyColumn, header.line)
  }

  isHeader({ cells }: Row): boolean {
    const isSame = (index: number): boolean => (cells[index] ?? '').trim() === (this.#header[index] ?? '')
    return cells.every((_, index) => isSame(index)) && this.#header.every((_, index) => isSame(index))
  }

  recordOf({ line, cells }: Row): TableRecord {
    const stray = cells.findIndex((cell, index) => this.#names[index] === undefined && isFilled(cell))
    if (stray >= 0) {
      const remedy = 'Put quotes around a cell that has the delimiter in it, or name the column in the header'
      throw refusal(this.#options, line, `cell ${stray + 1}, ${quote(cells[stray])}, is in no column. ${remedy}`)
    }
    const where = (): string => `on line ${line}`
    if (cells.length <= this.#columns[this.#columns.length - 1][1])
      this.#changes.note('a short row was filled with empty cells', where)
    const row = Object.fromEntries(this.#columns.map(([name, index]) => [name, cells[index] ?? '']))
    if (this.#keyName === undefined) return { line, key: undefined, row }
    const key = row[this.#keyName]
    if (!isFilled(key)) {
      throw refusal(
        this.#options,
        line,
        `the key column ${quote(this.#keyName)} is empty. Fill it in, or remove the row`,
      )
    }
    if (key !== key.trim()) this.#changes.note('a key has spaces around it, which were kept', where)
    return { line, key, row }
  }

  #find(keyColumn: string, line: number): string {
    const names = this.#columns.map(([name]) => name)
    const given = columnsNamed(
      keyColumn,
      this.#columns.map(([name, index]) => this.#header[index] || name),
    )
    const [found, another] = given.length > 0 ? given : columnsNamed(keyColumn, names)
    if (another !== undefined) {
      throw refusal(this.#options, line, `more than one column is called ${quote(keyColumn)}. Rename the others`)
    }
    if (found !== undefined) return names[found]
    const shown = names.slice(0, 12).map(quote).join(', ') + (names.length > 12 ? ' and more' : '')
    throw refusal(this.#options, line, `the header has no column ${quote(keyColumn)} to be the key. It has ${shown}`)
  }
}

function refusal(
  { name }: TableOptions,
  line: number,
  reason: string,
  code: ShelfErrorCode = 'SHELF_INVALID',
): ShelfError {
  return new ShelfError(code, `${name}, line ${line}: ${reason}`)
}
