// Copies, comparisons and random edits of values with sharing and cycles.

import fc from 'fast-check'
import { expect } from 'vitest'
import { Codec } from '../../../lib/codec/index.js'

export const codec = new Codec({})
export const copy = (value, using = codec) => using.decode(using.encode([value], 'k'), 'k')[0]

export function encoded(value, using = codec) {
  const { text, blobs } = using.encode([value], 'k')
  return [text, ...blobs.map((blob) => Buffer.from(blob).toString('hex'))].join(' ')
}

export function expectSame(actual, expected, using = codec) {
  expect(encoded(actual, using)).toBe(encoded(expected, using))
}

const isContainer = (value) =>
  value instanceof Map || value instanceof Set || Array.isArray(value) || value?.constructor === Object

export function containersIn(root) {
  const found = new Set([root].filter(isContainer))
  for (const at of found) {
    const children = at instanceof Map || at instanceof Set ? [...at.keys(), ...at.values()] : Object.values(at)
    for (const child of children) if (isContainer(child)) found.add(child)
  }
  return [...found]
}

export const edits = fc.array(fc.tuple(fc.nat(), fc.nat(), fc.nat(), fc.nat()), { maxLength: 5 })

/** With a `side`, some of the values put in are marks that no other edit makes. */
export function applyEdits(root, list, side) {
  for (const [step, [where, how, at, what]] of list.entries()) {
    const all = containersIn(root)
    if (all.length === 0) break
    const target = all[where % all.length]
    const other = all[what % all.length]
    const mark = side ? `${side}#${step}` : what % 5
    const value = [mark, { other, mark }, other, [mark], new Date(what), new Error('e', { cause: other })][what % 6]
    const keys = target instanceof Map || target instanceof Set ? [...target.keys()] : Object.keys(target)
    const key = how % 2 === 0 && keys.length > 0 ? keys[at % keys.length] : `k${at % 3}`
    if (Array.isArray(target)) {
      if (target.length > 100) continue
      if (how % 7 === 0) target.reverse()
      else if (how % 7 === 1) delete target[at % 4]
      else target.splice(at % (target.length + 1), how % 2, ...(how % 3 === 0 ? [] : [value]))
      continue
    }
    if (how % 3 === 0) target instanceof Map || target instanceof Set ? target.delete(key) : delete target[key]
    if (how % 6 === 0 && at % 2 === 0) continue
    if (target instanceof Map) target.set(how % 5 === 0 ? other : key, value)
    else if (target instanceof Set) target.add(value)
    else Object.defineProperty(target, key, { value, writable: true, enumerable: true, configurable: true })
  }
  return root
}

export function nested(depth, leaf) {
  let value = leaf
  for (let level = 0; level < depth; level++) value = level % 2 ? { next: value } : [value]
  return value
}
