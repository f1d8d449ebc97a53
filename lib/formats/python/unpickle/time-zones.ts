// The offset from UTC of each usual kind of tzinfo, in microseconds. It is `undefined` for any other.

import { bestEffort } from '../../../errors.js'
import type { ReaderContext } from './binary.js'
import { isCall, itemsOf, type PyValue, Reduction, textOf } from './objects.js'

const SECOND = 1e6
const DAY_MS = 86_400_000

/** For a zone whose offset never changes. */
export function fixedOffset(zone: PyValue): number | undefined {
  if (!(zone instanceof Reduction)) return undefined
  const [first, second] = zone.args
  switch (zone.name) {
    case 'pytz._UTC':
    case 'dateutil.tz.tz.tzutc':
    case 'dateutil.tz.tzutc':
      return 0
    case 'datetime.timezone':
      return duration(first)
    case 'dateutil.tz.tz.tzoffset':
    case 'dateutil.tz.tzoffset':
      return duration(zone.field('_offset'))
    case 'pytz.FixedOffset':
      return times(first, 60 * SECOND)
    case 'pytz._p':
      // pytz has a tzinfo for each offset of a zone.
      return times(second, SECOND)
    default:
      return undefined
  }
}

/** `wall` is the time on the zone's clocks in milliseconds, as if that were UTC. `fold` picks the later of two. */
export function offsetAt(zone: PyValue, wall: number, fold: boolean, context: ReaderContext): number | undefined {
  const fixed = fixedOffset(zone)
  if (fixed !== undefined || !(zone instanceof Reduction)) return fixed
  if (zone.name === 'dateutil.tz.tz.tzfile' || zone.name === 'dateutil.zoneinfo.tzfile') {
    return listedOffset(zone, wall / 1000, fold)
  }
  const isNamed = ['zoneinfo.ZoneInfo._unpickle', 'backports.zoneinfo.ZoneInfo._unpickle', 'pytz._p']
  const offset = isNamed.includes(zone.name ?? '') ? namedOffset(textOf(zone.args[0]) ?? '', wall, fold) : undefined
  if (offset !== undefined)
    context.note("a datetime has only its zone's name, so its offset is by this runtime's rules")
  return offset
}

function duration(value: PyValue | undefined): number | undefined {
  if (!isCall(value, 'datetime.timedelta') || value.args.length !== 3) return undefined
  const [days, seconds, microseconds] = value.args.map((part) => (typeof part === 'number' ? part : Number.NaN))
  return times((days * 86_400 + seconds) * SECOND + microseconds, 1)
}

/** Python allows no offset of a day or more. */
function times(value: PyValue | undefined, unit: number): number | undefined {
  const isOffset = typeof value === 'number' && Number.isInteger(value) && Math.abs(value * unit) < 86_400 * SECOND
  return isOffset ? value * unit : undefined
}

/** The formats by their zone's name in lower case, so that spellings of one name cannot make the cache grow. */
const formats = new Map<string, Intl.DateTimeFormat>()

function namedOffset(timeZone: string, wall: number, fold: boolean): number | undefined {
  const format =
    formats.get(timeZone.toLowerCase()) ??
    bestEffort(() => new Intl.DateTimeFormat('en-US', { timeZone, timeZoneName: 'longOffset' }))
  if (!format) return undefined
  formats.set(timeZone.toLowerCase(), format)

  const offsetMs = (instant: number) => {
    const [, sign, hours = 0, minutes = 0, seconds = 0] =
      /GMT(?:(\D)(\d+):(\d+)(?::(\d+))?)?/.exec(format.format(instant)) ?? []
    return (sign === '+' ? 1000 : -1000) * (Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds))
  }
  // Where the clocks change, a time fits both offsets or neither, and then the fold decides.
  const [before, after] = [offsetMs(wall - DAY_MS), offsetMs(wall + DAY_MS)]
  const [preferred, other] = fold ? [after, before] : [before, after]
  const fits = (offset: number) => offsetMs(wall - offset) === offset
  return (before === after || fits(preferred) || !fits(other) ? preferred : other) * 1000
}

/** dateutil pickles a zone's own table: when each period starts on its clocks, in seconds, and its offset. */
function listedOffset(zone: Reduction, wall: number, fold: boolean): number | undefined {
  const [starts, periods] = [itemsOf(zone.field('_trans_list')), itemsOf(zone.field('_trans_idx'))]
  if (!starts || !periods) return undefined
  const offsetOf = (period: PyValue | undefined) =>
    period instanceof Reduction ? duration(period.field('delta')) : undefined
  const startOf = (index: number) => (typeof starts[index] === 'number' ? starts[index] : Number.NaN)

  let index = -1
  for (let step = 2 ** 30; step >= 1; step /= 2) if (startOf(index + step) <= wall) index += step
  if (index > 0 && !fold) {
    const repeated = ((offsetOf(periods[index - 1]) ?? 0) - (offsetOf(periods[index]) ?? 0)) / SECOND
    if (wall < startOf(index) + repeated) index--
  }
  if (index + 1 >= starts.length) return offsetOf(zone.field('_ttinfo_std'))
  return offsetOf(index < 0 ? zone.field('_ttinfo_before') : periods[index])
}
