import { isAscii } from 'node:buffer'
import { bestEffort, quote } from '../../../errors.js'
import { encodingLabel, TextDecoder } from '../../encodings.js'

/** Gives `undefined` for bytes that are not valid in its encoding. */
export type Decode = (bytes: Buffer) => string | undefined

/** Takes the names of the Encoding Standard, and Python's spellings of them. */
export function decoderFor(encoding: string): Decode | 'bytes' {
  if (encoding === 'bytes') return encoding
  // TextDecoder takes both of these for Windows-1252, and Python does not.
  if (/^(latin[-_]?1|iso[-_]?8859[-_]1)$/i.test(encoding)) return (bytes) => bytes.toString('latin1')
  if (/^(us[-_])?ascii$/i.test(encoding)) return (bytes) => (isAscii(bytes) ? bytes.toString('latin1') : undefined)
  const label = encodingLabel(encoding)
  if (!label) throw new TypeError(`the encoding ${quote(encoding)} is unknown. Try utf-8, latin1, cp1252 or bytes`)
  const decoder = new TextDecoder(label, { fatal: true, ignoreBOM: true })
  return (bytes) => bestEffort(() => decoder.decode(bytes))
}
