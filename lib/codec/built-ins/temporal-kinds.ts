// Temporal's values, where the runtime has it. Each is stored as text that gives the very same value back.

import { expectThat, type Tag, Unavailable } from '../text/tags.js'
import { type Kind, prototypeOf } from './kind.js'

type TemporalClass = (new (...parts: unknown[]) => object) & { from(text: string): object }

const UNITS = 'years months weeks days hours minutes seconds milliseconds microseconds nanoseconds'.split(' ')
const ISO_DATE = /^([+-]\d{6}|\d{4})-(\d\d)-(\d\d)\[u-ca=([\w-]+)\]$/

/** `Temporal` is looked up at each use, as a program may install a polyfill after this module is loaded. */
function namespace(): Record<string, TemporalClass> | null {
  return (globalThis as { Temporal?: Record<string, TemporalClass> }).Temporal ?? null
}

function call(name: string, method: string, object: object, ...args: unknown[]): object {
  return Reflect.get(prototypeOf(name, namespace()) as object, method).apply(object, args)
}

function textOf(name: string, object: object, options?: object): string {
  return `${call(name, 'toString', object, options)}`
}

function temporal(
  name: string,
  write: (object: object) => unknown = (object) => textOf(name, object),
  read = (Class: TemporalClass, tag: Tag): object => Class.from(tag.v as string),
): Kind {
  return {
    name: `Temporal.${name}`,
    get prototype() {
      return prototypeOf(name, namespace())
    },
    handling: 'constant',
    brand: (object) => textOf(name, object),
    write: (object) => ({ $: `Temporal.${name}`, v: write(object) }),
    create(tag) {
      expectThat(name === 'Duration' || typeof tag.v === 'string', tag, '"v" to be a string')
      try {
        return read((namespace() as Record<string, TemporalClass>)[name], tag)
      } catch {
        expectThat(`${tag.v}`.includes('['), tag, `"v" to be a valid ${name}`)
        throw new Unavailable(`a Temporal.${name} whose time zone or calendar this platform does not know`)
      }
    },
  }
}

/**
 * PlainYearMonth and PlainMonthDay hold a whole ISO date inside. `from` would drop part of it, so they are rebuilt with
 * their constructors.
 */
function partOfDate(
  name: string,
  order: (year: number, month: number, day: number, calendar: string) => unknown[],
): Kind {
  return temporal(
    name,
    (object) => textOf(name, object, { calendarName: 'always' }),
    (Class, { v }) => {
      const [, year, month, day, calendar] = ISO_DATE.exec(v as string) ?? []
      return calendar ? new Class(...order(+year, +month, +day, calendar)) : Class.from(v as string)
    },
  )
}

export const TEMPORAL_KINDS: readonly Kind[] = [
  ...['Instant', 'PlainDate', 'PlainTime', 'PlainDateTime'].map((name) => temporal(name)),
  partOfDate('PlainYearMonth', (year, month, day, calendar) => [year, month, calendar, day]),
  partOfDate('PlainMonthDay', (year, month, day, calendar) => [month, day, calendar, year]),
  // The instant is stored in UTC, with the zone after it. The text from `toString` rounds the offset to minutes, and
  // would no longer parse once the zone's rules have changed.
  temporal('ZonedDateTime', (zoned) => {
    const text = textOf('ZonedDateTime', zoned)
    return textOf('Instant', call('ZonedDateTime', 'toInstant', zoned)) + text.slice(text.indexOf('['))
  }),
  // A duration is stored unit by unit, as `toString` would turn 1500 milliseconds into 1.5 seconds.
  temporal(
    'Duration',
    (duration) => {
      const amounts = UNITS.map((unit) => [
        unit,
        Reflect.get(prototypeOf('Duration', namespace()) as object, unit, duration),
      ])
      return Object.fromEntries(amounts.filter(([, amount]) => amount !== 0))
    },
    (Class, tag) => {
      const amounts = tag.v as Record<string, unknown>
      expectThat(
        typeof amounts === 'object' && Object.keys(amounts).every((unit) => UNITS.includes(unit)),
        tag,
        'units',
      )
      return new Class(...UNITS.map((unit) => amounts[unit] ?? 0))
    },
  ),
]
