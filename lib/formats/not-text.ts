// What to say of a file that was given as text, and is something else.

import { advice } from '../error-advice.js'
import type { ShelfError } from '../errors.js'
import { type Place, refusal } from './records.js'
import type { Signatures } from './signatures.js'

export const OTHER_FILES: Signatures = [
  [/^(fffe0000|0000feff|(?!00)..000000|000000(?!00))/, 'it is in UTF-32. Save it as UTF-8'],
  [/^1f8b/, 'it is compressed with gzip. Unpack it first, as with "gunzip -c"'],
  [/^504b0304/, 'it is a zip archive or a spreadsheet. Unpack it first, or save the sheet as CSV'],
  [/^d0cf11e0/, 'it is an Office document. Save the sheet as CSV'],
]

/** Whether `text` has control characters other than white space, Escape and the end-of-file mark of DOS. */
export function hasBinaryCharacters(text: string): boolean {
  // biome-ignore lint/suspicious/noControlCharactersInRegex: the pattern looks for control characters
  return /[^\t-\r\x1a\x1b -\uffff]/.test(text)
}

export function notText(place: Place): ShelfError {
  const remedy = 'Have the program that wrote it write its data out, as JSON for example'
  return refusal(place, `it is not text: it is binary or encrypted. ${remedy}${advice.ifUtf16}`)
}
