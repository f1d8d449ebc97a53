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
