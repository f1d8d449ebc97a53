// Finds the value that a JSON number names, where JSON.parse would settle for the nearest one.

import { grouped } from '../format-numbers.js'

/** The longest integer that is read. Without a limit, `1e999999999` would ask for a gigabyte. */
const MAX_DIGITS = 5000

/** The message for a numeral that is `too large`. */
export function tooLargeMessage(numeral: string): string {
  return `${numeral} is too large for a number, and a BigInt must be whole and within ${grouped(MAX_DIGITS)} digits. Put it in quotes`
}

/**
 * - `exact`: a `number` holds it, to the last digit given.
 * - `rounded`: it is a fraction with more digits than a `number` has, and nothing else holds fractions.
 * - `too large`: nothing holds it.
 * - a `bigint`: the integer that it is.
 */
export type NumeralValue = 'exact' | 'rounded' | 'too large' | bigint

/** The size of a number as `digits` × 10 ** `power`, with no zero at either end of `digits`. */
interface Decimal {
  readonly digits: string
  readonly power: number
}

/** The most digits that `toExponential` gives. */
const MAX_PRECISION = 101

export function readNumeral(text: string): NumeralValue {
  if (text.length < 16 && !/e/i.test(text)) return 'exact'
  const nearest = Number(text)
  const isBareInteger = /^-?\d+$/.test(text)
  // JavaScript writes a large number in digits alone, up to 1e21.
  if (String(nearest) === text || (isBareInteger && Number.isSafeInteger(nearest))) return 'exact'

  const decimal = decimalOf(text)
  const { digits, power } = decimal
  if (digits === '' || (!isBareInteger && printsAs(decimal, nearest))) return 'exact'
  if (power < 0) return Number.isFinite(nearest) ? 'rounded' : 'too large'
  if (digits.length + power > MAX_DIGITS) return 'too large'
  return BigInt((nearest < 0 ? '-' : '') + digits + '0'.repeat(power))
}

/** Whether `number` is printed as these digits: at its shortest, or as C prints 0.1 as 0.10000000000000001. */
function printsAs({ digits, power }: Decimal, number: number): boolean {
  if (!Number.isFinite(number) || digits.length > MAX_PRECISION) return false
  return [number.toExponential(), number.toExponential(digits.length - 1)]
    .map(decimalOf)
    .some((printed) => printed.digits === digits && printed.power === power)
}

function decimalOf(text: string): Decimal {
  const [mantissa, exponent = '0'] = text.split(/e/i)
  const [whole, fraction = ''] = mantissa.split('.')
  const all = (whole + fraction).replace(/^-?0*/, '')
  let end = all.length
  while (all[end - 1] === '0') end--
  return { digits: all.slice(0, end), power: Number(exponent) - fraction.length + all.length - end }
}

const MAY_HAVE_BIG_INTEGER = /[:,[]\s*-?\d{16,}\s*[,\]}]/

/** Valid JSON, with a `bigint` tag for each integer in digits alone that `JSON.parse` would change. */
export function withBigInts(json: string): string {
  if (!MAY_HAVE_BIG_INTEGER.test(json)) return json
  const token = /"|-?\d[\d.eE+-]*/g
  let [tagged, copied] = ['', 0]
  for (let match = token.exec(json); match; match = token.exec(json)) {
    if (match[0] === '"') token.lastIndex = endOfString(json, match.index)
    else if (/^-?\d+$/.test(match[0]) && readNumeral(match[0]) !== 'exact') {
      tagged += json.slice(copied, match.index) + bigIntTag(match[0])
      copied = token.lastIndex
    }
  }
  return tagged + json.slice(copied)
}

export function bigIntTag(digits: string | bigint): string {
  return `{"$":"bigint","v":"${digits}"}`
}

/** The offset after the closing quote of the string that opens at `start`, or else the length of `text`. */
export function endOfString(text: string, start: number): number {
  for (let at = text.indexOf('"', start + 1); at >= 0; at = text.indexOf('"', at + 1)) {
    let backslashes = 0
    while (text[at - backslashes - 1] === '\\') backslashes++
    if (backslashes % 2 === 0) return at + 1
  }
  return text.length
}
