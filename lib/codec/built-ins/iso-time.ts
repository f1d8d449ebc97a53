// Times to ISO 8601 text and back, by arithmetic. With `toISOString`, encoding a small record that has one Date takes
// 1.5 times as long, and a list of Dates 2.4 times. With `Date.parse`, decoding them takes 1.1 and 1.4 times as long.

const DAY = 86_400_000
/** From 1 March of the year 0. */
const DAYS_TO_1970 = 719_468
/** The start of the year 10000, from which a year has a sign and six digits. */
const LONG_YEARS = 253_402_300_800_000
const PAIRS = Array.from({ length: 100 }, (_, number) => String(number).padStart(2, '0'))
/** A time without a zone is left out, because it would depend on where it is read. */
const ISO_TIME = /^(?:\d{4}|[+-]\d{6})-\d\d-\d\d(?:T\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[+-]\d\d:\d\d))?$/
/** The form that is written, with each part in range. Any other is left to `Date.parse`. */
const USUAL_TIME = /^[1-9]\d{3}-(?:0[1-9]|1[0-2])-(?:0[1-9]|[1-3]\d)T(?:[01]\d|2[0-3]):[0-5]\d:[0-5]\d\.\d{3}Z$/

/** What `toISOString` gives for a valid time. */
export function writeTime(time: number): string {
  if (time < 0 || time >= LONG_YEARS) return new Date(time).toISOString()
  const days = Math.floor(time / DAY)
  const millisecond = time - days * DAY
  const second = (millisecond / 1000) | 0
  const clock = `${PAIRS[(second / 3600) | 0]}:${PAIRS[((second / 60) | 0) % 60]}:${PAIRS[second % 60]}`
  return `${writeDay(days)}T${clock}.${((millisecond % 1000) / 100) | 0}${PAIRS[millisecond % 100]}Z`
}

/** Counts in eras of 400 years whose years start in March, which puts each leap day at the end of a year. */
function writeDay(daysSince1970: number): string {
  const days = daysSince1970 + DAYS_TO_1970
  const dayOfEra = days % 146_097
  const leapDays = ((dayOfEra / 1460) | 0) - ((dayOfEra / 36_524) | 0) + ((dayOfEra / 146_096) | 0)
  const yearOfEra = ((dayOfEra - leapDays) / 365) | 0
  const dayOfYear = dayOfEra - (365 * yearOfEra + (yearOfEra >> 2) - ((yearOfEra / 100) | 0))
  const sinceMarch = ((5 * dayOfYear + 2) / 153) | 0
  const day = dayOfYear - (((153 * sinceMarch + 2) / 5) | 0) + 1
  const year = ((days / 146_097) | 0) * 400 + yearOfEra + (sinceMarch < 10 ? 0 : 1)
  return `${year}-${PAIRS[((sinceMarch + 2) % 12) + 1]}-${PAIRS[day]}`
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
