// datetime, date and time. Each is pickled as its fields packed into bytes, and any tzinfo.

import { bytesOf, type ReaderContext } from './binary.js'
import type { Reduction } from './objects.js'
import { fixedOffset, offsetAt } from './time-zones.js'

/**
 * This bit, in the month of a datetime or the hour of a time, marks the later of two times that look alike because the
 * clocks were put back.
 */
const FOLD = 0x80

export function readDatetime({ args: [packed, zone = null] }: Reduction, context: ReaderContext): Date | undefined {
  const bytes = bytesOf(packed, context)
  if (bytes?.length !== 10) return undefined
  const [day, clock] = [dayOf(bytes, context), clockOf(bytes.subarray(4), context)]
  const wall = Date.parse(`${day}T${clock.slice(0, 8)}Z`)
  const offset = zone === null ? 0 : offsetAt(zone, wall, bytes[2] >= FOLD, context)
  if (offset === undefined) {
    context.note('a datetime has a time zone that is not known, so it did not become a Date')
    return undefined
  }
  const microseconds = bytes.readUIntBE(7, 3) - offset
  context.note(
    zone === null ? 'a naive datetime was taken as UTC' : 'a datetime kept its instant, and lost its time zone',
  )
  if (microseconds % 1000 !== 0) context.note('a datetime lost its microseconds, as a Date has only milliseconds')
  return new Date(wall + Math.floor(microseconds / 1000))
}

export function readDate({ args: [packed] }: Reduction, context: ReaderContext): string | undefined {
  const bytes = bytesOf(packed, context)
  if (bytes?.length !== 4) return undefined
  context.note('a date became a string')
  return dayOf(bytes, context)
}

export function readTime({ args: [packed, zone = null] }: Reduction, context: ReaderContext): string | undefined {
  const bytes = bytesOf(packed, context)
  const offset = zone === null ? 0 : fixedOffset(zone)
  if (bytes?.length !== 6 || offset === undefined) return undefined
  context.note('a time became a string')
  return clockOf(bytes, context) + (zone === null ? '' : offsetText(offset))
}

function dayOf(bytes: Buffer, context: ReaderContext): string {
  const text = `${padded(bytes.readUInt16BE(0), 4)}-${padded(bytes[2] & ~FOLD)}-${padded(bytes[3])}`
  if (new Date(`${text}T00:00Z`).toJSON()?.startsWith(text)) return text
  throw context.invalid(`is the date ${text}, which does not exist`)
}

function clockOf(bytes: Buffer, context: ReaderContext): string {
  const [hour, minute, second, microseconds] = [bytes[0] & ~FOLD, bytes[1], bytes[2], bytes.readUIntBE(3, 3)]
  const text = `${padded(hour)}:${padded(minute)}:${padded(second)}${fraction(microseconds)}`
  if (hour < 24 && minute < 60 && second < 60 && microseconds < 1e6) return text
  throw context.invalid(`is the time ${text}, which does not exist`)
}

function offsetText(microseconds: number): string {
  const length = Math.abs(microseconds)
  const clock = new Date(length / 1000).toISOString().slice(11, length % 60e6 === 0 ? 16 : 19)
  return `${microseconds < 0 ? '-' : '+'}${clock}${fraction(length % 1e6)}`
}

function fraction(microseconds: number): string {
  return microseconds > 0 ? `.${padded(microseconds, 6)}` : ''
}

function padded(value: number, digits = 2): string {
  return String(value).padStart(digits, '0')
}
