// An export as a table with a row for each key, from which `shelf import --key` gives objects whose fields are text.

import { quote } from '../../errors.js'
import { escapeUnsafe } from '../../escape.js'
import type { Losses } from '../plain/losses.js'
import { type PlainRecord, plainFields, type Writer } from '../plain/records.js'
import { type Columns, cellOf, columnsOf, fieldsOf } from './columns.js'
import { escapeFormulas } from './formulas.js'
import { repeatOf } from './header.js'

interface WriterOptions {
  readonly keyColumn?: string
  /**
   * Where the text goes. CSV has no escapes, so control characters are rewritten for a terminal, and for a pipe, which
   * may lead to one.
   */
  readonly output: 'file' | 'pipe' | 'terminal'
}

/** UTF-8 has no lone surrogates, and a NUL can make a file pass for UTF-16. */
const ESCAPED: Record<WriterOptions['output'], { pattern: RegExp; loss: string }> = {
  file: { pattern: /[\0\p{Surrogate}]/gu, loss: 'with a NUL or half of a surrogate pair' },
  pipe: { pattern: /[^\P{Cc}\t\r\n]|\p{Surrogate}/gu, loss: 'with control characters, which need a FILE to go to' },
  terminal: { pattern: /[^ -~\t\r\n]|\r(?!\n)/gu, loss: 'with control characters, which need a FILE to go to' },
}

/**
 * A cell is quoted if it has a delimiter that a reader may try, has spaces that a reader may trim, or starts as another
 * format does.
 */
const NEEDS_QUOTES = /[,;|\t"\r\n]|^[\s{[#%`]|^\/[/*]|\s$/

/** Reads `records` to learn the columns, and gives the writer for the same records. */
export async function tableWriter(records: AsyncIterable<PlainRecord>, options: WriterOptions): Promise<Writer> {
  const columns = await columnsOf(records, options.keyColumn)
  const { pattern, loss } = ESCAPED[options.output]
  const escaped = (cells: readonly string[]): string[] => cells.map((cell) => cell.replace(pattern, escapeUnsafe))

  return async function* (records: AsyncIterable<PlainRecord>, losses: Losses): AsyncGenerator<string> {
    const { names, keyColumn } = columns
    const header = escapeFormulas(escaped(names))
    const changed = names.find(
      (name, index) => name === '' || name !== header[index].trim() || (index === 0 && name.startsWith('```')),
    )
    if (changed !== undefined) losses.noteOfFile(`the name of the column ${quote(changed)}`)
    yield lineOf(header)

    for await (const record of records) {
      const fields = fieldsOf(record.node)
      const cells = names.map((name) => {
        if (name === keyColumn) return record.key
        return Object.hasOwn(fields, name) ? cellOf(fields[name]) : ''
      })
      const shown = escaped(cells)
      const safe = escapeFormulas(shown)
      for (const what of lossesOf(record, columns, cells)) losses.note(what, record.key)
      if (differ(cells, shown)) losses.note(loss, record.key)
      if (differ(shown, safe)) losses.note(`with a cell that needs a ' so as not to run as a formula`, record.key)
      yield lineOf(safe)
    }
  }
}

function* lossesOf({ key, node }: PlainRecord, { names, keyColumn }: Columns, cells: string[]): Generator<string> {
  if (key.trim() === '') yield 'with an empty key'
  if (repeatOf(names, cells)) yield 'that would pass for a repeat of the header'
  const fields = plainFields(node)
  if (!fields) {
    yield 'with a value that is no plain object'
    return
  }
  const has = (name: string): boolean => Object.hasOwn(fields, name)
  if (Object.values(fields).some((field) => typeof field !== 'string')) yield 'with a field that is not text'
  if (!has(keyColumn)) yield `that would gain the key as the field ${quote(keyColumn)}`
  if (names.some((name) => name !== keyColumn && !has(name))) yield 'that would gain empty fields'
  // This happens only if a program has written to the shelf since the columns were chosen.
  const isOutdated =
    Object.keys(fields).length > names.filter(has).length || (has(keyColumn) && cellOf(fields[keyColumn]) !== key)
  if (isOutdated) yield 'with a field that has no column'
}

function differ(cells: readonly string[], others: readonly string[]): boolean {
  return cells.some((cell, index) => cell !== others[index])
}

function lineOf(cells: readonly string[]): string {
  return cells.map((cell) => (NEEDS_QUOTES.test(cell) ? `"${cell.replaceAll('"', '""')}"` : cell)).join(',')
}
