// Times to ISO 8601 text and back, by arithmetic. With `toISOString`, encoding a small record that has one Date takes
// 1.5 times as long, and a list of Dates 2.4 times. With `Date.parse`, decoding them takes 1.1 and 1.4 times as long.

import { allocate, readUtf8, writeUtf8 } from '../../platform/bytes.js'

/** The most bytes that the text of a time can take. */
export const TIME_BYTES = 27
const DAY = 86_400_000
/** The number of days from 1 March of the year 0 to 1 January 1970. */
const DAYS_TO_1970 = 719_468
/** The start of the year 10000, from which a year has a sign and six digits. */
const LONG_YEARS = 253_402_300_800_000
/** A time without a zone is left out, because it would depend on where it is read. */
const ISO_TIME = /^(?:\d{4}|[+-]\d{6})-\d\d-\d\d(?:T\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[+-]\d\d:\d\d))?$/
/** The form that is written, with each part in range. Any other is left to `Date.parse`. */
const USUAL_TIME = /^[1-9]\d{3}-(?:0[1-9]|1[0-2])-(?:0[1-9]|[1-3]\d)T(?:[01]\d|2[0-3]):[0-5]\d:[0-5]\d\.\d{3}Z$/

const [DASH, COLON, DOT, LETTER_T, LETTER_Z, ZERO] = Array.from('-:.TZ0', (mark) => mark.charCodeAt(0))
const scratch = allocate(TIME_BYTES)

/** What `toISOString` gives for a valid time. */
export function writeTime(time: number): string {
  return readUtf8(scratch, 0, putTime(time, scratch, 0))
}

/** As `writeTime`, into bytes. Gives the offset after it. */
export function putTime(time: number, bytes: Uint8Array, at: number): number {
  if (time < 0 || time >= LONG_YEARS) return at + writeUtf8(new Date(time).toISOString(), bytes, at)
  const days = Math.floor(time / DAY) | 0
  const millisecond = (time - days * DAY) | 0
  const second = (millisecond / 1000) | 0
  putDay(days, bytes, at)
  putPair(LETTER_T, (second / 3600) | 0, bytes, at + 10)
  putPair(COLON, ((second / 60) | 0) % 60, bytes, at + 13)
  putPair(COLON, second % 60, bytes, at + 16)
  bytes[at + 19] = DOT
  putPair(ZERO + (((millisecond % 1000) / 100) | 0), millisecond % 100, bytes, at + 20)
  bytes[at + 23] = LETTER_Z
  return at + 24
}

/** Writes the character `before`, and then `number` as two digits. */
function putPair(before: number, number: number, bytes: Uint8Array, at: number): void {
  bytes[at] = before
  bytes[at + 1] = ZERO + ((number / 10) | 0)
  bytes[at + 2] = ZERO + (number % 10)
}

/** Counts in eras of 400 years whose years start in March, which puts each leap day at the end of a year. */
function putDay(daysSince1970: number, bytes: Uint8Array, at: number): void {
  const days = daysSince1970 + DAYS_TO_1970
  const dayOfEra = days % 146_097
  const leapDays = ((dayOfEra / 1460) | 0) - ((dayOfEra / 36_524) | 0) + ((dayOfEra / 146_096) | 0)
  const yearOfEra = ((dayOfEra - leapDays) / 365) | 0
  const dayOfYear = dayOfEra - (365 * yearOfEra + (yearOfEra >> 2) - ((yearOfEra / 100) | 0))
  const sinceMarch = ((5 * dayOfYear + 2) / 153) | 0
  const day = dayOfYear - (((153 * sinceMarch + 2) / 5) | 0) + 1
  const year = ((days / 146_097) | 0) * 400 + yearOfEra + (sinceMarch < 10 ? 0 : 1)
  bytes[at] = ZERO + ((year / 1000) | 0)
  putPair(ZERO + (((year / 100) | 0) % 10), year % 100, bytes, at + 1)
  putPair(DASH, ((sinceMarch + 2) % 12) + 1, bytes, at + 4)
  putPair(DASH, day, bytes, at + 7)
}

/** The time that ISO 8601 text names, or NaN. */
export function readTime(text: string): number {
  const isUsual = USUAL_TIME.test(text)
  if (!isUsual && !ISO_TIME.test(text)) return Number.NaN
  const dayEnd = text[4] === '-' ? 10 : 13
  const day = pairAt(text, dayEnd - 2)
  // Date.parse takes 30 February for a day in March.
  if (day > 28 && new Date(text.slice(0, dayEnd)).getUTCDate() !== day) return Number.NaN
  if (!isUsual) return Date.parse(text)

  const month = pairAt(text, 5)
  const year = pairAt(text, 0) * 100 + pairAt(text, 2) - (month < 3 ? 1 : 0)
  const leapDays = (year >> 2) - ((year / 100) | 0) + ((year / 400) | 0)
  const days = year * 365 + leapDays + (((153 * ((month + 9) % 12) + 2) / 5) | 0) + day - 1 - DAYS_TO_1970
  const seconds = pairAt(text, 11) * 3600 + pairAt(text, 14) * 60 + pairAt(text, 17)
  return days * DAY + seconds * 1000 + pairAt(text, 20) * 10 + text.charCodeAt(22) - 48
}

function pairAt(text: string, index: number): number {
  return (text.charCodeAt(index) - 48) * 10 + text.charCodeAt(index + 1) - 48
}
