// Keeps a spreadsheet from running a cell as a formula, with the apostrophe that marks text there.

/** Formulas start with these, and with their full-width and small forms. */
const SIGN = '[=+\\-@＝＋－＠﹦﹢﹣﹫]'
/** What a spreadsheet may drop from the start of a cell. */
const PADDING = '\\s\\p{Cc}\\p{Cf}"'
const STARTS_FORMULA = new RegExp(`^(?:[\\t\\r]|[${PADDING}]*${SIGN})`, 'u')
const NEGATIVE_NUMBER = /^-[.,]?\d[\d.,]*(?:e[-+]?\d+)?$/i
/**
 * The parts of a cell that a spreadsheet may take for cells of their own. One that splits by `;` or by tabs ignores the
 * quotes after a comma, so for it each `;`, tab and line break starts a cell.
 */
const PART = /(?<=[;\t\r\n])[^;\t\r\n]+/g
/** Where the comma is a decimal mark, `-1` and `5*CALL()` on one line are one formula. */
const JOINS_INTO_CALL = /^-[\d.]+,[\d.eE%\s]*[-+*/^&=<>].*[(|]/

/** The cells of one row, with an apostrophe wherever a formula could start. */
export function escapeFormulas(cells: readonly string[]): string[] {
  const safe = cells.map((cell) => (NEGATIVE_NUMBER.test(cell) ? cell : escapeCell(cell)))
  // Excel takes "sep=" at the start of a file for the delimiter to split by.
  if (/^sep=/i.test(safe[0]) || JOINS_INTO_CALL.test(safe.join(','))) safe[0] = `'${safe[0]}`
  return safe
}

function escapeCell(cell: string): string {
  const marked = (text: string): string => (STARTS_FORMULA.test(text) ? `'${text}` : text)
  return marked(cell.replace(PART, marked))
}
