// Pins the public API, so that a change to it is deliberate.

import { readFileSync } from 'node:fs'
import { beforeAll, expect, test } from 'vitest'
import { publicDeclarations } from '../../build.declarations.js'
import * as library from '../../lib/index.js'

const words = (text) => text.trim().split(/\s+/).sort()
const read = (path) => readFileSync(new URL(`../../${path}`, import.meta.url), 'utf8')
let declarations

beforeAll(() => {
  declarations = Object.values(publicDeclarations()).join('')
})

test('there are these entry points and no others', () => {
  const paths = Object.keys(JSON.parse(read('package.json')).exports)
  expect(paths.sort()).toEqual(words('. ./postgres ./keyv ./langgraph ./python ./functions ./package.json'))
})

test.each([
  ['index.js', 'Shelf ShelfError snapshot'],
  ['postgres.js', 'postgres'],
  ['adapters/keyv/index.js', 'KeyvShelf'],
  ['adapters/langgraph/index.js', 'ShelfSaver ShelfStore'],
  ['python.js', 'readPickle readShelve'],
  ['functions.js', 'portable PortableFunction'],
])('%s exports only %s', async (entry, names) => {
  expect(Object.keys(await import(/* @vite-ignore */ `../../lib/${entry}`)).sort()).toEqual(words(names))
})

test('Shelf has these members and no others', () => {
  expect(Object.getOwnPropertyNames(library.Shelf).sort()).toEqual(words('open memory repair length name prototype'))
  expect(Object.getOwnPropertySymbols(library.Shelf.prototype)).toEqual([
    Symbol.asyncIterator,
    Symbol.asyncDispose,
    Symbol.for('nodejs.util.inspect.custom'),
  ])
  expect(Object.getOwnPropertyNames(library.Shelf.prototype).sort()).toEqual(
    words(`
      constructor get getSync getMany has hasSync count set setSync setMany delete deleteSync deleteMany clear
      getOrInsert getOrInsertComputed touch expiresAt
      keys values entries forEach update transaction namespace watch cache memoize checkpoints
      sync release close export import backup verify compact`),
  )
})

test('there are these error codes and no others', () => {
  const [union] = declarations.match(/type ShelfErrorCode = .*/)
  expect(union.match(/SHELF_\w+/g).sort()).toEqual(
    words(`
      SHELF_NOT_FOUND SHELF_NOT_A_SHELF SHELF_LOCKED SHELF_READ_ONLY SHELF_CLOSED SHELF_UNSUPPORTED_VALUE
      SHELF_TOO_LARGE SHELF_INVALID SHELF_UNKNOWN_TYPE SHELF_TOO_NEW SHELF_CORRUPT SHELF_IO SHELF_BAD_SECRET
      SHELF_UNSUPPORTED SHELF_DETACHED SHELF_CONFLICT`),
  )
})

test('there are these warning codes and no others', () => {
  const [union] = read('lib/errors.ts').match(/function warning\(\s*code:[^,]*/)
  expect(union.match(/SHELF_\w+/g).sort()).toEqual(
    words('SHELF_PARTIAL_INSTANCE SHELF_STORED_WHOLE SHELF_SHARED_RESULTS SHELF_COPIED SHELF_RECOVERED SHELF_EXPOSED'),
  )
})

test('the declarations are those in public-api.txt', async () => {
  await expect(declarations.replace(/^ *\/\*\*[\s\S]*?\*\/\n/gm, '')).toMatchFileSnapshot('public-api.txt')
})

test('every export and every public member has a doc comment', () => {
  const exported = declarations.match(/^(.*\n)export (?!\{).*(\n[ }].*)*/gm)
  const undocumented = exported.flatMap((statement) =>
    statement
      .split('\n')
      .filter(
        (line, at, lines) => at > 0 && /^(export | {4}(?!private )[\w[])/.test(line) && !lines[at - 1].endsWith('*/'),
      ),
  )
  expect(exported.length).toBeGreaterThan(Object.keys(library).length)
  expect(undocumented).toEqual([])
})
