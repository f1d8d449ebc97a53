// Tells the delimiter from the start of a table. Papa Parse's own guess looks at ten rows, is misled by a title or by
// decimal commas, and does not say when it is a guess.

import { columnsNamed, findHeader, isProse } from './header.js'
import { NO_DELIMITER, type Row, RowParser } from './rows.js'

/** `', '` is tried too, as the parser sees a cell's opening quote only right after the delimiter. */
const DELIMITERS = [',', ';', '\t', '|', ', ']

/** How Excel is told the delimiter, on the first line. */
export const DELIMITER_LINE = /^"?sep=([^\r\n"])"?[,;\t|]*(?:\r\n?|\n)/i

interface Trial {
  readonly delimiter: string
  /** Scores are compared in order, and higher is better. */
  readonly scores: readonly number[]
}

/** The delimiters that make the best table of `sample`: one, unless it is ambiguous. */
export function likelyDelimiters(sample: string, keyColumn: string | undefined): string[] {
  const [best, ...others] = [...DELIMITERS, NO_DELIMITER]
    .flatMap((delimiter) => attempt(delimiter, sample, keyColumn) ?? [])
    .sort(compare)
  if (!best) return keyColumn === undefined ? [NO_DELIMITER] : likelyDelimiters(sample, undefined)
  return [best, ...others.filter((other) => compare(best, other) === 0)].map(({ delimiter }) => delimiter)
}

function attempt(delimiter: string, sample: string, keyColumn: string | undefined): Trial | undefined {
  const rows = new RowParser(delimiter, 1).push(sample, true)
  if (rows.length === 0) return undefined
  const titles = findHeader(rows, keyColumn)
  const header = rows[titles]
  const fitting = rows.slice(titles).filter(({ cells }) => cells.length === header.cells.length).length
  // A wrong delimiter leaves the quotes of cells in their text.
  const quotes = rows.reduce((count, { cells }) => count + cells.join('').split('"').length, -rows.length)
  const isSplit = header.cells.length > 1
  if (delimiter === ', ' && header.line > 1) return undefined
  const scores = [-quotes, fitting, -delimiter.length]
  if (keyColumn !== undefined) {
    const isFound = columnsNamed(keyColumn, header.cells).length > 0 && (isSplit || delimiter === NO_DELIMITER)
    return isFound ? { delimiter, scores: [Number(isSplit), -header.line, ...scores] } : undefined
  }
  // What looks like a title may be the header of a single column, with commas in some of its cells.
  const isTable = titles === 0 || (hasNames(header) && fitting > (rows.length - titles) / 2)
  return isSplit && isTable ? { delimiter, scores } : undefined
}

function hasNames(row: Row): boolean {
  return !isProse(row) && row.cells.some((cell) => /\p{L}/u.test(cell))
}

function compare(a: Trial, b: Trial): number {
  return a.scores.map((score, index) => b.scores[index] - score).find((difference) => difference !== 0) ?? 0
}
