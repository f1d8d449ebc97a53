import { isAscii } from 'node:buffer'
import { bestEffort, quote } from '../../../errors.js'

/** Gives `undefined` for bytes that are not valid in its encoding. */
export type Decode = (bytes: Buffer) => string | undefined

/** Takes the names of the Encoding Standard, and Python's spellings of them. */
export function decoderFor(encoding: string): Decode | 'bytes' {
  if (encoding === 'bytes') return encoding
  const name = encoding.toLowerCase().replaceAll('_', '-')
  // TextDecoder takes both of these for Windows-1252, and Python does not.
  if (/^(latin-?1|iso-?8859-1)$/.test(name)) return (bytes) => bytes.toString('latin1')
  if (/^(us-)?ascii$/.test(name)) return (bytes) => (isAscii(bytes) ? bytes.toString('latin1') : undefined)
  const decoder = bestEffort(() => new TextDecoder(name, { fatal: true, ignoreBOM: true }))
  if (!decoder) throw new TypeError(`the encoding ${quote(encoding)} is unknown. Try utf-8, latin1, cp1252 or bytes`)
  // Unless it streams, Node 20 decodes Windows-1252 as Latin-1.
  return (bytes) => bestEffort(() => decoder.decode(bytes, { stream: true }) + decoder.decode())
}
