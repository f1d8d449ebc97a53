// The values of scalars. The library says which kind each is. Numbers, times and bytes are read again from their text,
// because the library rounds numbers, accepts 30 February, and skips what is not base64.

import type { Scalar } from 'yaml'
import { readTime } from '../../codec/index.js'
import { quote } from '../../errors.js'
import { readNumeral, tooLargeMessage } from '../numbers.js'
import type { YamlSource } from './source.js'

const DECIMAL = /^[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?$/i
const NOT_FINITE = /^[-+]?\.(?:inf|nan)$/i
/** How programs write a float that JavaScript would print otherwise. */
const USUAL_FLOAT = /^-?(?:0|[1-9]\d*)\.(?:0|\d+[eE][-+]\d+)$/
const TIME =
  /^(\d{4})-(\d\d?)-(\d\d?)(?:(?:T|\s+)(\d\d?):(\d\d?):(\d\d?)(\.\d+)?\s*(?:Z|([-+])(\d\d?)(?::?(\d\d))?)?)?$/i
const BASE64 = /^[A-Za-z\d+/]*={0,2}$/

/** A tag as it is usually written, such as `!!int`. */
export function shortTag({ tag }: { tag?: string }): string | undefined {
  return tag?.replace(/^tag:yaml\.org,2002:/, '!!')
}

export function scalarValue(node: Scalar.Parsed, source: YamlSource): unknown {
  const { value, source: text, range } = node
  const tag = shortTag(node)
  const expect = <T>(isValid: boolean, result: T): T => {
    if (isValid) return result
    throw source.error(range[0], `${quote(text)} is no valid ${tag ?? '!!timestamp'}. Correct it, or write it as text`)
  }
  if (tag === '!!binary') {
    const base64 = text.replace(/\s/g, '')
    return expect(BASE64.test(base64) && base64.length % 4 !== 1, Buffer.from(base64, 'base64'))
  }
  if (tag === '!!timestamp' || value instanceof Date) {
    const time = timeOf(node, source)
    return expect(!Number.isNaN(time), new Date(time))
  }
  if (isNumber(node)) {
    const number = numberOf(node, source)
    if (!tag && isRespelled(node) && !isRounded(node)) {
      source.note(
        'a number lost its spelling, which quotes would keep',
        range[0],
        `${brief(text)} became ${brief(String(number))}`,
      )
    }
    return number
  }
  if (tag === '!!int' || tag === '!!float' || tag === '!!bool' || tag === '!!null')
    return expect(typeof value !== 'string', value)
  if (typeof value === 'boolean' && !/^(true|false)$/i.test(text)) {
    source.note('a word became a boolean, as in YAML 1.1', range[0], text)
  } else if (tag && tag !== '!!str' && tag !== '!') {
    source.note('an unknown tag was ignored', range[0], brief(tag))
  } else if (!tag && node.type === 'PLAIN' && /^(yes|no|on|off)$/i.test(text)) {
    source.note('a word that is a boolean under "%YAML 1.1" stayed text', range[0], text)
  }
  noteNoBreakSpace(node, source)
  return value === null || typeof value === 'boolean' ? value : text
}

/** What a scalar is as the key of a Map or a member of a Set: its value, unless that would lose its spelling. */
export function keyValue(node: Scalar.Parsed, source: YamlSource): unknown {
  if (isNumber(node)) return isRespelled(node) ? node.source : numberOf(node, source)
  noteNoBreakSpace(node, source)
  return /^(true|false|null|~)$/.test(node.source) ? node.value : node.source
}

/**
 * Notes a no-break space where YAML expects a space. Text from a web page has those, and may still be valid YAML, with
 * another meaning.
 */
function noteNoBreakSpace({ type, source: text, range }: Scalar.Parsed, source: YamlSource): void {
  if (type !== 'PLAIN' || !/(?:^-?|:)\u00a0/.test(text)) return
  source.note('a no-break space was read as text, and not as a space', range[0], quote(text))
}

/** Whether it is a number that is written otherwise than it would be printed, as `007` and `1.10` are. */
function isRespelled(node: Scalar.Parsed): boolean {
  const { value, source: text } = node
  return isNumber(node) && String(value) !== text && !USUAL_FLOAT.test(text) && !NOT_FINITE.test(text)
}

function isNumber(node: Scalar.Parsed): boolean {
  const { value, source: text } = node
  // Under YAML 1.1 the library takes "." and "e5" for NaN.
  if (typeof value === 'number') return !Number.isNaN(value) || NOT_FINITE.test(text)
  return typeof value === 'bigint' || (shortTag(node) === '!!float' && DECIMAL.test(text))
}

function isRounded(node: Scalar.Parsed): boolean {
  return readNumeral(numeralOf(node)) === 'rounded'
}

/** The number in decimal, for `readNumeral`. */
function numeralOf({ value, source: text }: Scalar.Parsed): string {
  const bare = text.replace(/^\+|_/g, '')
  return typeof value !== 'bigint' && DECIMAL.test(bare) ? bare : String(value)
}

function numberOf(node: Scalar.Parsed, source: YamlSource): number | bigint {
  const { value, source: text, range } = node
  if (NOT_FINITE.test(text)) return value as number
  const numeral = numeralOf(node)
  const reading = DECIMAL.test(numeral) ? readNumeral(numeral) : 'too large'
  if (reading === 'too large') throw source.error(range[0], tooLargeMessage(brief(text)), 'SHELF_TOO_LARGE')
  if (typeof reading === 'bigint') return reading
  const number = Number(numeral)
  if (reading === 'rounded') source.note('a fraction was rounded', range[0], `${brief(text)} became ${number}`)
  // JavaScript prints a large `number` as decimal digits with no tag. A long integer in any other form is a BigInt.
  const isLongInteger = typeof value === 'bigint' && !Number.isSafeInteger(number)
  return isLongInteger && (node.tag || node.format) ? value : number
}

/** A time without a zone is in UTC. Gives NaN if there is no such time. */
function timeOf({ source: text, range }: Scalar.Parsed, source: YamlSource): number {
  const match = TIME.exec(text)
  if (!match) return Number.NaN
  const [, year, month, day, hour, minute, second, fraction = '', sign = '+', zoneHour, zoneMinute] = match
  if (/[1-9]/.test(fraction.slice(4))) source.note('a time was cut to milliseconds', range[0], brief(text))
  const two = (part = ''): string => part.padStart(2, '0')
  const time = `${two(hour)}:${two(minute)}:${two(second)}${fraction.slice(0, 4)}`
  return readTime(`${year}-${two(month)}-${two(day)}T${time}${sign}${two(zoneHour)}:${two(zoneMinute)}`)
}

function brief(text: string): string {
  return text.length > 60 ? `${text.slice(0, 50)}…` : text
}
