// The ways in which a pickle spells numbers and text. Each function gives `undefined` for a wrong spelling.

import { isUtf8 } from 'node:buffer'
import { integer } from './objects.js'

const ESCAPES: Record<string, string> = { a: '\x07', b: '\b', f: '\f', n: '\n', r: '\r', t: '\t', v: '\v' }

/** Protocols 0 and 1 write a bool as an int with a leading zero. */
export function decimalInteger(text: string): number | bigint | boolean | undefined {
  if (text === '00' || text === '01') return text === '01'
  return /^[+-]?\d+L?$/.test(text) ? integer(BigInt(text.replace('L', ''))) : undefined
}

/** In two's complement, lowest byte first. By way of hexadecimal, which takes linear time. */
export function binaryInteger(bytes: Buffer): number | bigint {
  if (bytes.length <= 6) return bytes.length > 0 ? bytes.readIntLE(0, bytes.length) : 0
  return integer(BigInt.asIntN(bytes.length * 8, BigInt(`0x${Buffer.from(bytes).reverse().toString('hex')}`)))
}

export function decimalFloat(text: string): number | undefined {
  if (/^[+-]?nan$/.test(text)) return Number.NaN
  return /^[+-]?(?:inf|(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?)$/.test(text)
    ? Number(text.replace('inf', 'Infinity'))
    : undefined
}

/** Python 2's `repr` of a `str`. */
export function quotedBytes(text: string): Buffer | undefined {
  if (text.length < 2 || !`'"`.includes(text[0]) || text.at(-1) !== text[0]) return undefined
  let isValid = true
  const plain = text.slice(1, -1).replace(/\\(x[\da-fA-F]{2}|[0-7]{1,3}|.|$)/gs, (whole, code: string) => {
    if (code === 'x' || code === '') isValid = false
    else if (code[0] === 'x') return String.fromCharCode(Number.parseInt(code.slice(1), 16))
    else if (/^[0-7]/.test(code)) return String.fromCharCode(Number.parseInt(code, 8))
    return ESCAPES[code] ?? (`\\'"`.includes(code) ? code : whole)
  })
  return isValid ? Buffer.from(plain, 'latin1') : undefined
}

/** Python's `raw-unicode-escape`. */
export function escapedText(text: string): string | undefined {
  let isValid = true
  const plain = text.replace(/\\(u[\da-fA-F]{4}|U[\da-fA-F]{8}|.)/gs, (whole, code: string) => {
    if (!'uU'.includes(code[0])) return whole
    const point = Number.parseInt(code.slice(1), 16)
    isValid &&= point <= 0x10ffff
    return isValid ? String.fromCodePoint(point) : ''
  })
  return isValid ? plain : undefined
}

/** UTF-8, in which Python also writes lone surrogates. */
export function utf8Text(bytes: Buffer): string | undefined {
  const whole = bytes.toString()
  if (!whole.includes('\ufffd') || isUtf8(bytes)) return whole
  let text = ''
  for (const [index, part] of bytes
    .toString('latin1')
    .split(/(\xed[\xa0-\xbf][\x80-\xbf])/)
    .entries()) {
    const run = Buffer.from(part, 'latin1')
    if (index % 2 === 1) text += String.fromCharCode(0xd000 | ((run[1] & 0x3f) << 6) | (run[2] & 0x3f))
    else if (isUtf8(run)) text += run.toString()
    else return undefined
  }
  return text
}
