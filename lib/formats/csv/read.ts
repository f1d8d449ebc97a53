// CSV and TSV, as spreadsheets save them. docs/csv-yaml.md has the rules.

import { quote, ShelfError } from '../../errors.js'
import type { Changes } from '../import-summary.js'
import { refusal } from '../records.js'
import { DELIMITER_LINE, likelyDelimiters } from './delimiter.js'
import { findHeader } from './header.js'
import { type Row, RowParser } from './rows.js'
import { Table, type TableOptions, type TableRecord } from './table.js'

/** The delimiter is chosen from this many characters, and the header and its columns from `SAMPLE_ROWS` rows. */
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
      if (rows.length === 0) throw refusal({ ...options, line: 1 }, 'there is nothing to import: the table is empty')
      if (rows[0].cells[0].startsWith('```')) {
        throw refusal({ ...options, line: rows[0].line }, 'this is a Markdown code block. Remove the lines with ```')
      }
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
    for (const { line, fault } of parsed) if (fault) throw refusal({ ...options, line }, fault)
    if (parser.unfinished.length <= MAX_ROW_LENGTH) return { parsed, isLast }
    const reason = `a row is longer than the limit of ${MAX_ROW_LENGTH / 2 ** 20} MiB. Look for a quote that is not closed`
    throw refusal({ ...options, line: parser.unfinished.line }, reason, 'SHELF_TOO_LARGE')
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
  // The sample ends at a line break if it has one, so that a cut line does not decide between two delimiters.
  const cut = text.slice(0, SAMPLE_LENGTH)
  const end = text.length < SAMPLE_LENGTH ? 0 : Math.max(cut.lastIndexOf('\n'), cut.lastIndexOf('\r'))
  const likely = likelyDelimiters(end > 0 ? cut.slice(0, end) : cut, options.keyColumn)
  if (likely.length === 1) return likely[0]
  const choices = likely.map((delimiter) => (delimiter === '\t' ? 'tab' : `'${delimiter}'`)).join(' or by ')
  throw refusal({ ...options, line: 1 }, `the cells could be separated by ${choices}. Say which with --delimiter`)
}
