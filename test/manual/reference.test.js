import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import * as exported from '../../lib/index.js'
import { ROOT } from './project.js'

const reference = readFileSync(join(ROOT, 'docs/api.md'), 'utf8')
const entries = new Map(
  Array.from(reference.matchAll(/^### `(.+?)`\n\n(.*?)^(?=##)/gms), ([, name, text]) => [name, text]),
)

test('every method and export has an entry in the API reference', () => {
  const { Shelf, ...others } = exported
  const methods = Object.getOwnPropertyNames(Shelf.prototype).filter((name) => name !== 'constructor')
  const statics = Object.getOwnPropertyNames(Shelf).filter((name) => typeof Shelf[name] === 'function')
  const names = [...methods, ...statics.map((name) => `Shelf.${name}`), ...Object.keys(others)]
  expect(names.filter((name) => !entries.has(name))).toEqual([])
})

test('every entry starts with a signature, a description and an example', () => {
  const inOrder = /^`[^\n]+`\n\n[A-Z].*?\n\n```[jt]s\n/s
  expect([...entries.keys()].filter((name) => !inOrder.test(entries.get(name)))).toEqual([])
})
