// Random values of every kind, for property tests.

import fc from 'fast-check'
import { kinds } from './kinds.js'

const text = fc.oneof(
  fc.string(),
  fc.string({ unit: fc.integer({ min: 0, max: 0xffff }).map((code) => String.fromCharCode(code)) }),
)
const name = fc.oneof(fc.constantFrom('$', 'v', 'props', 'class', 'bytes', '__proto__', 'toJSON', '0', '7', ''), text)
const define = (object, entries) => {
  for (const [key, value] of entries) {
    Object.defineProperty(object, key, { value, writable: true, enumerable: true, configurable: true })
  }
  return object
}

const leaf = fc.oneof(
  text,
  fc.double(),
  fc.integer(),
  fc.bigInt(),
  fc.date(),
  fc.constantFrom(null, undefined, true, false),
  fc.uint8Array(),
  fc.float64Array(),
  fc.constantFrom(...kinds).map((kind) => kind.make()),
)

/** Values in which nothing is shared but what a sample shares. */
export const tree = fc.letrec((tie) => {
  const few = { maxLength: 4 }
  const entries = fc.array(fc.tuple(name, tie('value')), few)
  return {
    value: fc.oneof(
      { maxDepth: 4 },
      leaf,
      fc.array(tie('value'), few),
      entries.map((fields) => define({}, fields)),
      entries.map((fields) => define(Object.create(null), fields)),
      entries.map((fields) =>
        define(
          [],
          fields.filter(([key]) => key !== 'length'),
        ),
      ),
      fc.array(fc.tuple(tie('value'), tie('value')), few).map((pairs) => new Map(pairs)),
      fc.array(tie('value'), few).map((members) => new Set(members)),
      fc.tuple(tie('value'), entries).map(([cause, fields]) => define(new RangeError('m', { cause }), fields)),
    ),
  }
}).value

const containers = [() => ({}), () => [], () => new Map(), () => new Set(), () => new Error('m'), () => new Date(0)]

/** Containers that hold each other at random, and so have sharing and cycles. */
export const graph = fc
  .tuple(
    fc.array(fc.constantFrom(...containers), { minLength: 1, maxLength: 8 }),
    fc.array(tree, { maxLength: 3 }),
    fc.array(fc.tuple(fc.nat(), fc.nat(), fc.nat(), name), { maxLength: 24 }),
  )
  .map(([makers, trees, links]) => {
    const holders = makers.map((make) => make())
    const all = [...holders, ...trees]
    for (const [from, to, other, key] of links) {
      const [holder, child] = [holders[from % holders.length], all[to % all.length]]
      if (holder instanceof Map) holder.set(all[other % all.length], child)
      else if (holder instanceof Set) holder.add(child)
      else if (Array.isArray(holder)) holder.push(child)
      else define(holder, [[key, child]])
    }
    return holders[0]
  })

export const anyValue = fc.oneof(tree, graph)

const kindNames = [...new Set(kinds.flatMap(({ text }) => /^\{"\$":"(\w+)"/.exec(text)?.[1] ?? []))]
const word = fc.constantFrom(
  '__proto__',
  'constructor',
  'prototype',
  'length',
  'Dog',
  'Box',
  'Bag',
  '0',
  '$',
  'AQID',
  '-0',
)

/** JSON that is full of tags, a few of them well-formed. */
export const taggedJson = fc.letrec((tie) => {
  const few = { maxLength: 3 }
  const fields = fc.array(fc.tuple(word, tie('node')), few).map((entries) => define({}, entries))
  const index = fc.integer({ min: -1, max: 3 })
  const tag = (kind, members, ...required) => fc.record({ $: kind, ...members }, { requiredKeys: ['$', ...required] })
  return {
    node: fc.oneof(
      { maxDepth: 4 },
      fc.oneof(word, index, fc.constantFrom(null, true, 2 ** 32 - 1, 0.5)),
      fc.array(tie('node'), few),
      fields,
      fc.constantFrom(...kinds).map(({ text }) => JSON.parse(text)),
      tag(fc.constant('ref'), { v: index }, 'v'),
      tag(fc.constantFrom('Object', 'Object', 'NullObject'), { props: fields, class: word }),
      tag(fc.constant('encoded'), { v: tie('node'), class: word }, 'v', 'class'),
      tag(fc.constantFrom('Map', 'Set'), { v: fc.array(fc.tuple(tie('node'), tie('node')), few), props: fields }, 'v'),
      tag(fc.oneof(fc.constantFrom(...kindNames, 'named', 'encoded'), tie('node')), {
        v: tie('node'),
        length: fc.oneof(index, tie('node')),
        bytes: fc.oneof(index, word),
        props: fc.oneof(fields, tie('node')),
        class: word,
        version: index,
      }),
    ),
    root: fc.oneof(tie('node'), tag(fc.constant('graph'), { v: fc.array(tie('node'), few) }, 'v')),
  }
}).root
