// Shelves go between the Node that runs the tests, which should be the oldest supported, and a current one.

import { beforeAll, describe, expect, test } from 'vitest'
import { kinds } from '../codec/kinds.js'
import { BUILT, temporaryDirectory } from '../support/fixture.js'
import { currentNode } from './current-node.js'
import { execute } from './project.js'

const KINDS = new URL('../codec/kinds.js', import.meta.url).href
/** A current Node has more. */
const COMMON_KINDS = kinds.map(({ name }) => name)
const nodes = { this: process.execPath }

beforeAll(() => {
  nodes.current = currentNode()
}, 600_000)

function runOn(node, directory, options, source) {
  const module = `
    import { Shelf } from ${JSON.stringify(BUILT)}
    import { assertExact, kinds as all } from ${JSON.stringify(KINDS)}
    const kinds = all.filter(({ name }) => ${JSON.stringify(COMMON_KINDS)}.includes(name))
    const shelf = await Shelf.open('shelf', ${JSON.stringify(options)})
    ${source}`
  return execute(directory, nodes[node], '--input-type=module', '--eval', module)
}

describe.each([
  ['current', 'this'],
  ['this', 'current'],
])('a shelf written on %s Node and opened on %s Node', (writer, reader) => {
  test.each([[{}], [{ secret: 'passphrase' }]])('has every kind of value, with options %o', (options) => {
    const directory = temporaryDirectory()
    runOn(writer, directory, options, 'await shelf.setMany(kinds.map(({ name, make }) => [name, make()]))')
    const check = `
      for (const { name, make } of kinds) assertExact(await shelf.get(name), make())
      const { ok, records } = await shelf.verify()
      console.log(ok, records)`
    expect(runOn(reader, directory, options, check)).toBe(`true ${COMMON_KINDS.length}`)
  })

  test('has its memoized results, and the edits that were saved at exit', () => {
    const directory = temporaryDirectory()
    const program = (name) => `
      const list = await shelf.getOrInsert('list', [])
      list.push(await shelf.memoize('who', () => '${name}')(new Map([[1n, new Date(0)]])))
      console.log(list.join())
      process.exit()`
    runOn(writer, directory, { mode: 'autosave' }, program('writer'))
    expect(runOn(reader, directory, { mode: 'autosave' }, program('reader'))).toBe('writer,writer')
  })
})

test.skipIf(globalThis.Float16Array)('a Float16Array is SHELF_UNSUPPORTED on a Node that lacks the class', () => {
  const directory = temporaryDirectory()
  runOn('current', directory, {}, "await shelf.set('halves', Float16Array.of(0.5))")
  const read = "await shelf.get('halves').catch((error) => console.log(error.code))"
  expect(runOn('this', directory, {}, read)).toBe('SHELF_UNSUPPORTED')
})

describe('Temporal', () => {
  const VALUES = `[
    Temporal.Instant.fromEpochNanoseconds(-1234567890123456789n),
    Temporal.Instant.from('1900-01-01T00:00:00.000000001Z').toZonedDateTimeISO('Europe/Paris').withCalendar('hebrew'),
    Temporal.ZonedDateTime.from('2030-10-27T02:30+01:00[Europe/Paris]'),
    Temporal.PlainDate.from('-000100-02-28[u-ca=gregory]'),
    Temporal.PlainTime.from('23:59:59.999999999'),
    Temporal.PlainDateTime.from('2030-01-31T12:00'),
    new Temporal.PlainYearMonth(2030, 1, 'iso8601', 15),
    new Temporal.PlainMonthDay(2, 29, 'iso8601', 2000),
    Temporal.PlainDate.from('2030-01-31[u-ca=hebrew]').toPlainMonthDay(),
    Temporal.Duration.from({ days: -40, milliseconds: -1500 }),
    new Temporal.Duration(),
  ]`

  test('its values come back exactly, through an export too', () => {
    const directory = temporaryDirectory()
    runOn('current', directory, {}, `await shelf.set('k', ${VALUES})`)
    const check = `
      const copy = await Shelf.memory()
      await copy.import(shelf.export())
      const shown = (value) => [value.constructor.name, value.toString({ calendarName: 'always' }), value.epochNanoseconds, value.milliseconds]
      for (const from of [shelf, copy]) assertExact((await from.get('k')).map(shown), ${VALUES}.map(shown))
      console.log('same')`
    expect(runOn('current', directory, {}, check)).toBe('same')
  })

  test('they work in a live value, and with hooks that a program has given them', () => {
    const source = `
      const value = await shelf.getOrInsert('k', { day: Temporal.PlainDate.from('2030-01-31') })
      value.day = value.day.add({ days: 1 })
      await shelf.release()
      const Day = { class: Temporal.PlainDate, encode: String, decode: (text) => 'decoded ' + text }
      const hooked = await Shelf.memory({ types: { Day } })
      console.log(await hooked.getOrInsert('k', (await shelf.get('k')).day))`
    expect(runOn('current', temporaryDirectory(), { mode: 'autosave' }, source)).toBe('decoded 2030-02-01')
  })

  test.skipIf(globalThis.Temporal)('a Node that lacks it fails for that key alone, and still exports it', () => {
    const directory = temporaryDirectory()
    runOn('current', directory, {}, "await shelf.setMany([['day', Temporal.PlainDate.from('2030-01-31')], ['n', 1]])")
    const read = `
      await shelf.get('day').catch((error) => console.log(error.message))
      console.log(await shelf.get('n'), (await shelf.export().all())[1])`
    expect(runOn('this', directory, {}, read)).toMatch(
      /^SHELF_UNSUPPORTED: cannot read "day": it holds a Temporal.PlainDate, which this platform lacks.*\n1 .*2030-01-31/,
    )
  })
})

test('what JSON.rawJSON gives is refused', () => {
  const source = `await shelf.set('k', { n: JSON.rawJSON('1e999') }).catch((error) => console.log(error.message))`
  expect(runOn('current', temporaryDirectory(), {}, source)).toMatch(
    /^SHELF_UNSUPPORTED_VALUE.*\.n is from JSON.rawJSON/,
  )
})
