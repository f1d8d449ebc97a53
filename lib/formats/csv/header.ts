// Finds the header among the first rows of a table, below any titles, and names the columns.

import { quote } from '../../errors.js'
import type { Changes } from '../import-summary.js'
import { isFilled, type Row } from './rows.js'

/** The index of the header. `rows` must not be empty. */
export function findHeader(rows: readonly Row[], keyColumn: string | undefined): number {
  const width = usualWidth(rows)
  const firstWide = rows.findIndex((row) => widthOf(row) >= width)
  const byShape = rows.findIndex(
    (row, index) => index === firstWide || !looksLikeTitle(row, rows[firstWide], firstWide - index),
  )
  if (keyColumn === undefined) return byShape

  const hasKey = ({ cells }: Row): boolean => columnsNamed(keyColumn, cells).length > 0
  if (hasKey(rows[byShape])) return byShape
  const byKey = rows.findIndex(hasKey)
  // A mistyped key column may match a cell in the middle of the table, so the rows above the match must be titles.
  const isTitle = (row: Row, index: number): boolean =>
    filledIn(row) < filledIn(rows[byKey]) || looksLikeTitle(row, rows[byKey], byKey - index)
  return byKey >= 0 && rows.slice(0, byKey).every(isTitle) ? byKey : byShape
}

/**
 * The indexes of the cells that equal `name`, apart from surrounding spaces. If there are none, case is ignored too.
 */
export function columnsNamed(name: string, cells: readonly string[]): number[] {
  const matching = (fold: (text: string) => string): number[] =>
    cells.flatMap((cell, index) => (fold(cell) === fold(name) ? [index] : []))
  const exact = matching((text) => text.trim())
  return exact.length > 0 ? exact : matching((text) => text.trim().normalize().toLowerCase())
}

/** A name for each column, no two alike. One that has no name, and nothing in `rows`, gets `undefined`. */
export function nameColumns(header: Row, rows: readonly Row[], changes: Changes): (string | undefined)[] {
  const given = new Set(header.cells.map((cell) => cell.trim()))
  const repeats = new Map<string, number>()
  return header.cells.map((cell, index) => {
    const name = cell.trim()
    if (name === '' && !rows.some(({ cells }) => isFilled(cells[index] ?? ''))) return undefined
    const stem = name || `column ${index + 1}`
    if (name !== '' && !repeats.has(name)) {
      if (name !== cell) changes.note('the spaces around the name of a column were removed', () => `in ${quote(cell)}`)
      repeats.set(name, 1)
      return name
    }
    let count = repeats.get(stem) ?? 1
    let unused = stem
    while (given.has(unused)) unused = `${stem} ${++count}`
    if (name !== '') repeats.set(name, count)
    given.add(unused)
    changes.note(`a column with ${name ? 'the name of another' : 'no name'} was given one`, () => quote(unused))
    return unused
  })
}

/** Whether `cells` repeat `header`, as happens where files were joined, and whether they are in the same order. */
export function repeatOf(header: readonly string[], cells: readonly string[]): 'same' | 'reordered' | undefined {
  // A byte-order mark hides a quote from the parser. In a single column, a name in another case is as likely a value.
  const nameIn = (cell = ''): string => {
    const name = cell.replace(/^\ufeff"(.*)"$/s, '$1').trim()
    return header.length > 1 ? name.toLowerCase() : name
  }
  // Most rows end here, at little cost.
  const first = nameIn(cells[0])
  if (!header.some((name) => name.length === first.length)) return undefined
  const length = Math.max(header.length, cells.length)
  const [ours, theirs] = [header, cells].map((row) => Array.from({ length }, (_, index) => nameIn(row[index])))
  const areEqual = (): boolean => ours.every((name, index) => name === theirs[index])
  if (areEqual()) return 'same'
  for (const names of [ours, theirs]) names.sort()
  return areEqual() ? 'reordered' : undefined
}

/** Whether the row reads as a sentence that was split at its commas. */
export function isProse({ cells }: Row): boolean {
  return cells.slice(1).every((cell) => cell === '' || cell.startsWith(' '))
}

/** Whether `row`, which is `distance` rows above `below`, is one cell or a sentence, or is set off by an empty row. */
function looksLikeTitle(row: Row, below: Row, distance: number): boolean {
  const isSetOff = below.line - row.line > distance + row.cells.join('').split('\n').length - 1
  return filledIn(row) === 1 || isProse(row) || isSetOff
}

function filledIn({ cells }: Row): number {
  return cells.filter(isFilled).length
}

/** The most common width of the rows that have several cells. */
function usualWidth(rows: readonly Row[]): number {
  const counts = new Map<number, number>()
  for (const width of rows.map(widthOf)) if (width > 1) counts.set(width, (counts.get(width) ?? 0) + 1)
  return [...counts].sort((a, b) => b[1] - a[1] || b[0] - a[0])[0]?.[0] ?? 0
}

/** The number of cells up to the last filled one. A spreadsheet pads each row to the width of the sheet. */
function widthOf({ cells }: Row): number {
  return cells.map(isFilled).lastIndexOf(true) + 1
}
