// Splits text into rows of cells, and keeps count of its lines.

import Papa from 'papaparse'

export interface Row {
  /** The line on which it starts. */
  readonly line: number
  readonly cells: readonly string[]
  /** What is wrong with its quotes. The cells are then a guess. */
  readonly fault?: string
}

/** The delimiter for a table of one column. The parser is given no carriage return, so it never finds this. */
export const NO_DELIMITER = '\r\r'

const LINE_END = /\r\n?|\n/g
const FAULTS: Record<string, string> = {
  MissingQuotes: 'a quote opens a cell and is never closed. Close it, or see whether the file is cut off',
  InvalidQuotes:
    'a cell goes on after its closing quote. Put the whole cell in quotes, and double each quote inside it',
}

export class RowParser {
  readonly #parser: Papa.Parser
  /** The text after the last whole row. The parser knows one kind of line end, so each is `\n` here. */
  #rest = ''
  /** The original line ends of `#rest`, so that those inside a cell can be restored. */
  #ends: string[] = []
  #endsInReturn = false
  #line: number
  /** A long row is tried again only when its text has doubled. */
  #nextTry = 0

  constructor(delimiter: string, firstLine: number) {
    this.#parser = new Papa.Parser({ delimiter, newline: '\n' })
    this.#line = firstLine
  }

  /** The row that has not ended yet. */
  get unfinished(): { line: number; length: number } {
    return { line: this.#line, length: this.#rest.length }
  }

  /** Takes the next piece of the text, and gives rows that are whole. Empty ones are left out. */
  push(piece: string, isLast: boolean): Row[] {
    const text = this.#endsInReturn ? `\r${piece}` : piece
    this.#endsInReturn = !isLast && text.endsWith('\r')
    this.#rest += (this.#endsInReturn ? text.slice(0, -1) : text).replace(LINE_END, (end) => {
      this.#ends.push(end)
      return '\n'
    })
    // DOS puts this mark at the end of a file.
    if (isLast && this.#rest.endsWith('\x1a')) this.#rest = this.#rest.slice(0, -1)
    return isLast || this.#rest.length >= this.#nextTry ? this.#parse(isLast) : []
  }

  #parse(isLast: boolean): Row[] {
    const { data, errors, meta }: Papa.ParseResult<string[]> = this.#parser.parse(this.#rest, 0, !isLast)
    const faults = new Map(errors.reverse().map(({ row, code }) => [row, FAULTS[code]]))
    let passed = 0
    const restore = (cell: string): string =>
      cell.includes('\n') ? cell.replaceAll('\n', () => this.#ends[passed++]) : cell
    const rows = data.map((cells, index): Row => {
      const row = { line: this.#line + passed, cells: cells.map(restore), fault: faults.get(index) }
      passed++
      return row
    })
    this.#line += passed
    this.#ends = this.#ends.slice(passed)
    this.#rest = this.#rest.slice(meta.cursor)
    this.#nextTry = 2 * this.#rest.length
    return rows.filter(({ cells, fault }) => fault || cells.some(isFilled))
  }
}

export function isFilled(cell: string): boolean {
  return cell.trim() !== ''
}
