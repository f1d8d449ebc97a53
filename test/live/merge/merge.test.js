import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { Merge } from '../../../lib/live/merge/merge.js'
import { anyValue } from '../../codec/arbitraries.js'
import { applyEdits, codec, copy, edits, encoded, expectSame, nested } from './edits.js'

function merge(base, ours, theirs) {
  const merging = new Merge(base, ours, theirs, codec)
  Merge.settle([merging])
  const { value, conflicts } = merging.finish()
  return { value, conflicts: conflicts.map(({ path, value }) => ({ path, value })) }
}

const merged = (...versions) => merge(...versions.map((version) => copy(version)))

function check(base, ours, theirs, value, conflicts = {}) {
  const result = merged(base, ours, theirs)
  expectSame(result.value, value)
  expect(result.conflicts).toEqual(Object.entries(conflicts).map(([path, value]) => ({ path, value })))
}

const map = (fields) => new Map(Object.entries(fields))
const set = (...members) => new Set(members)
const [a, b, c, d] = ['a', 'b', 'c', 'd'].map((name) => ({ name, n: 0 }))
const [x, y] = [1, 2].map((id) => ({ id, title: `task ${id}`, n: 0 }))
const done = (item) => ({ ...item, done: true })
const bumped = (item) => ({ ...item, n: 1 })
const sparse = (length, fields) => Object.assign(Array(length), fields)

// Each row has the base, ours, theirs and the result.
test.each([
  ['different properties', { a: 1, b: 1, c: 1 }, { a: 2, b: 1, x: 1 }, { a: 1, b: 2, c: 1 }, { a: 2, b: 2, x: 1 }],
  ['different Map keys', map({ a: 1 }), map({ a: 2, b: 1 }), map({ a: 1, c: 1 }), map({ a: 2, c: 1, b: 1 })],
  ['a reordered Map', map({ a: 1, b: 1 }), map({ b: 1, a: 1 }), map({ a: 2, b: 1 }), map({ b: 1, a: 2 })],
  [
    'the values of an object key',
    new Map([[a, b]]),
    new Map([[a, done(b)]]),
    new Map([[a, bumped(b)]]),
    new Map([[a, done(bumped(b))]]),
  ],
  ['different Set members', set(1, a), set(a, 2, b), set(1, 3), set(3, 2, b)],
  ['appends', [1], [1, 2], [1, 3], [1, 3, 2]],
  ['equal appends to an empty array', [], [1], [1], [1, 1]],
  ['appends of what is there', [0], [0, 0], [0, 0], [0, 0, 0]],
  ['different elements', [0, 0, 0, 0], [1, 0, 0, 1], [0, 2, 0, 0], [1, 2, 0, 1]],
  ['different properties of an element', [a], [done(a)], [bumped(a)], [done(bumped(a))]],
  ['an edit and a shift', [a, b], [a, done(b)], [b], [done(b)]],
  ['an edit and an unshift', [1, 2], [1, 5], [0, 1, 2], [0, 1, 5]],
  ['an edit and a splice', [a, b, c], [a, b, done(c)], [a, d, b, c], [a, d, b, done(c)]],
  ['an edit and a sort of rows with ids', [x, y], [x, done(y)], [bumped(y), x], [done(bumped(y)), x]],
  ['an edit and a move to another list', [[x], []], [[done(x)], []], [[], [bumped(x)]], [[], [done(bumped(x))]]],
  ['different cells of equal rows', [[0], [0], [0]], [[1], [0], [0]], [[0], [0], [2]], [[1], [0], [2]]],
  ['a turn that passes between named rows', [done(a), b], [done(a), bumped(b)], [a, done(b)], [a, done(bumped(b))]],
  ['an append of an equal row and a shift', [{}, {}], [{}, {}, {}], [{}], [{}, {}]],
  ['an edit and an edit with an append', [a], [done(a)], [bumped(a), b], [done(bumped(a)), b]],
  ['an append and an edit with an append', [{ m: 0 }], [{ m: 1 }, a], [{ m: 0 }, b], [{ m: 1 }, b, a]],
  ['an append and a shift', [1, 2], [1, 2, 3], [2], [2, 3]],
  ['a shift and an append', [1, 2], [2], [1, 2, 3], [2, 3]],
  ['an append and a sort', [3, 1, 2], [3, 1, 2, 0], [1, 2, 3], [1, 2, 3, 0]],
  ['different removals', [1, 2, 3], [2, 3], [1, 2], [2]],
  ['a sparse array', sparse(3, {}), sparse(5, { 4: 1 }), sparse(3, { 0: 2 }), sparse(5, { 0: 2, 4: 1 })],
  ['different Dates', [new Date(0), /a/], [new Date(1), /a/], [new Date(0), /b/], [new Date(1), /b/]],
  ['a root that only we replaced', { a: 1 }, [1], { a: 1 }, [1]],
  ['a root that only they replaced', { a: 1 }, { a: 1 }, 5, 5],
])('there is no conflict for %s', (_, ...versions) => {
  // The rows use one object in several places for brevity.
  const [base, ours, theirs, value] = versions.map((at) => (Array.isArray(at) ? at.map((item) => copy(item)) : at))
  check(base, ours, theirs, value)
})

// Each row has the base, ours, theirs and the conflicts.
test.each([
  ['set the same value', { a: { n: 0 } }, { a: { n: 1 } }, { a: { n: 1 } }, { '.a.n': 1 }],
  ['add a property', {}, { 'a b': 1 }, { 'a b': 2 }, { '["a b"]': 1 }],
  ['delete a property', { a: 1 }, {}, {}, { '.a': undefined }],
  ['add a Map key', map({}), map({ a: 1 }), map({ a: 1 }), { '.get("a")': 1 }],
  ['add a key that is no name', map({}), new Map([[true, 1]]), new Map([[true, 2]]), { '.values()[0]': 1 }],
  ['add a member', set(1), set(1, 2, a), set(1, 2, a), { '.values()[1]': 2, '.values()[2]': a }],
  ['reorder a Set', set(1, 2, 3), set(2, 1, 3), set(1, 3, 2), { '': set(2, 1, 3) }],
  ['edit and delete', { x: { a } }, { x: { a: done(a) } }, {}, { '.x': { a: done(a) } }],
  ['replace and edit', { x: { a } }, { x: 1 }, { x: { a: done(a) } }, { '.x': 1 }],
  ['edit and delete a member', set(a), set(done(a)), set(), { '.values()[0]': done(a) }],
  ['edit and delete a key', new Map([[a, 1]]), new Map([[done(a), 1]]), map({}), { '.keys()[0]': done(a) }],
  ['set a Date', [new Date(0)], [new Date(1)], [new Date(2)], { '[0]': new Date(1) }],
  ['edit bytes', Uint8Array.of(0, 0), Uint8Array.of(1, 0), Uint8Array.of(0, 1), { '': Uint8Array.of(1, 0) }],
  ['edit and replace the root', { a: 1 }, { a: 2 }, [], { '': { a: 2 } }],
  ['remove an element', [1, 2], [2, 3], [2], { '': [2, 3] }],
  ['edit and remove an element', [a, b], [done(a), b], [b], { '[0]': done(a) }],
  ['edit an element and shift it out', [a, b], [done(a), b], [bumped(b)], { '[0]': done(a) }],
  ['edit an element and put two in its place', [a], [done(a)], [b, c], { '[0]': done(a) }],
  ['remove and edit an element', [1, 2], [2], [5, 2], { '': [2] }],
  ['edit and move an element', [a, b, c], [done(a), b, c], [b, c, a], { '[0]': done(a) }],
  ['reorder an array', [1, 2, 3, 4], [4, 2, 3, 1], [1, 4, 3, 2], { '': [4, 2, 3, 1] }],
  ['edit an element and put in another id', [{ id: 1 }], [{ id: 1, n: 1 }], [{ id: 2 }], { '[0]': { id: 1, n: 1 } }],
  ['edit a property and put in another id', { at: x }, { at: done(x) }, { at: y }, { '.at': done(x) }],
  ['edit the root and put in another id', x, done(x), y, { '': done(x) }],
  ['edit a row and rename it, or replace it', [a, b], [a, done(b)], [a, c], { '[1]': done(b) }],
  [
    'edit a row and pass a turn, or swap it',
    [
      [false, 0],
      [true, 0],
    ],
    [
      [false, 0],
      [true, 9],
    ],
    [
      [true, 0],
      [false, 0],
    ],
    { '[1]': [true, 9] },
  ],
  ['edit a row and remove one like it', [[false], [true]], [[false], [true, 9]], [[true]], { '[1]': [true, 9] }],
  ['edit a row and add an equal one', [{}], [{ n: 1 }], [{}, {}], { '[0]': { n: 1 } }],
  ['edit a property and swap it', { p: [1], q: [2] }, { p: [3], q: [2] }, { p: [2], q: [1] }, { '.p': [3] }],
  [
    'edit a property and put an element in it',
    { at: a, list: [b] },
    { at: done(a), list: [b] },
    { at: b, list: [] },
    { '.at': done(a) },
  ],
  [
    'edit a row, and use its id in another list',
    { users: [x], teams: [] },
    { users: [done(x)], teams: [] },
    { users: [], teams: [{ ...y, id: 1 }] },
    { '.users[0]': done(x) },
  ],
  ['set and shift a list of few values', [0, 0, 1], [0, 5, 1], [0, 1], { '[1]': 5 }],
])('theirs stands if the two %s', (_, base, ours, theirs, conflicts) => check(base, ours, theirs, theirs, conflicts))

describe('the two ends of a move conflict together', () => {
  test.each([
    ['the list that it enters', { from: [x], to: [y] }, { from: [], to: [x] }, { from: [x], to: [] }],
    [
      'the list that it leaves',
      { from: [x], to: [], else: [] },
      { from: [], to: [x], else: [] },
      { from: [], to: [], else: [x] },
    ],
    [
      'a property that takes a string',
      { queue: ['job'], at: null },
      { queue: [], at: 'job' },
      { queue: ['job'], at: 'other' },
    ],
    ['a property that gives a string', { at: 'job', done: [] }, { at: null, done: ['job'] }, { at: 'other', done: [] }],
    [
      'an item that changes on its way',
      { from: [1], to: [] },
      { from: [], to: ['result'] },
      { from: [], to: ['theirs'] },
    ],
    ['a key that is renamed', { old: 1 }, { new: 1 }, { old: 2 }],
    [
      'a flag that is passed on',
      [
        { ...a, turn: true },
        { ...b, turn: false },
      ],
      [
        { ...a, turn: false },
        { ...b, turn: true },
      ],
      [
        { ...a, turn: false },
        { ...b, turn: false },
      ],
    ],
    [
      'an edit that goes with the move',
      { from: [x], to: [], else: [] },
      { from: [], to: [done(x)], else: [] },
      { from: [], to: [], else: [x] },
    ],
    [
      'folders that enter each other',
      [
        { ...x, in: [] },
        { ...y, in: [] },
      ],
      [{ ...x, in: [{ ...y, in: [] }] }],
      [{ ...y, in: [{ ...x, in: [] }] }],
    ],
  ])('for %s', (_, base, ours, theirs) => {
    const { value, conflicts } = merged({ base, note: '' }, { base: ours, note: 'kept' }, { base: theirs, note: '' })
    expectSame(value, { base: theirs, note: 'kept' })
    expect(conflicts.length).toBeGreaterThan(1)
  })
})

describe('shared objects', () => {
  test('an edit stays with its item when they change a reference to it', () => {
    const edited = done(a)
    const [base, ours, theirs] = [
      { current: a, items: [a, b] },
      { current: edited, items: [edited, b] },
      { current: b, items: [a, b] },
    ]
    check(base, ours, theirs, { current: b, items: [edited, b] })
  })

  test('what we add refers to the merged objects, and a conflict does not', () => {
    const ours = { item: a }
    ours.added = { root: ours, item: a }
    ours.lost = ours.added
    const { value, conflicts } = merged({ item: a }, ours, { item: bumped(a), lost: 1 })
    expect(value.added.root).toBe(value)
    expect(value.added.item).toBe(value.item)
    expect(conflicts).toEqual([{ path: '.lost', value: ours.lost }])
  })

  test('an object that both still have is not lost if each side deletes one of two references', () => {
    check({ x: a, y: a }, { y: done(a) }, { x: a }, { x: done(a) }, { '.x': undefined })
  })
})

describe('for random values and edits', () => {
  const versions = fc.oneof(
    fc.tuple(anyValue, anyValue),
    fc.tuple(anyValue, edits).map(([value, list]) => [value, applyEdits(copy(value), list)]),
  )

  test('the only side that changed wins', { tags: 'slow' }, () => {
    const property = fc.property(versions, ([base, changed]) => {
      check(base, base, changed, changed)
      check(base, changed, base, changed)
    })
    fc.assert(property, { seed: 1, numRuns: 400 })
  })

  test('edits to disjoint paths both survive', { tags: 'slow' }, () => {
    const property = fc.property(versions, versions, ([x, ourX], [y, theirY]) => {
      const both = (left, right) => ({ x: copy(left), y: copy(right) })
      check(both(x, y), both(ourX, y), both(x, theirY), both(ourX, theirY))
    })
    fc.assert(property, { seed: 2, numRuns: 600 })
  })

  test('each mark of theirs is in the result, and each of ours there or in a conflict', { tags: 'slow' }, () => {
    const property = fc.property(anyValue, edits, edits, (value, ourEdits, theirEdits) => {
      const base = { value }
      const [ours, theirs] = [applyEdits(copy(base), ourEdits, 'ours'), applyEdits(copy(base), theirEdits, 'theirs')]
      const result = merged(base, ours, theirs)
      const marksIn = (version, side) => encoded(version).match(new RegExp(`${side}#\\d`, 'g')) ?? []
      expect(marksIn(result, 'ours')).toEqual(expect.arrayContaining(marksIn(ours, 'ours')))
      expect(marksIn(result.value, 'theirs')).toEqual(expect.arrayContaining(marksIn(theirs, 'theirs')))
    })
    fc.assert(property, { seed: 3, numRuns: 1000 })
  })

  test('no element is duplicated or comes back, and no edit lands on another', () => {
    const steps = fc.array(fc.tuple(fc.constantFrom('add', 'remove', 'move', 'edit'), fc.nat(), fc.nat()), {
      maxLength: 4,
    })
    const property = fc.property(fc.nat(6), steps, steps, (length, ...lists) => {
      const base = Array.from({ length }, (_, id) => ({ id }))
      const [ours, theirs] = ['ours', 'theirs'].map((side, which) => {
        const list = copy(base)
        for (const [step, [how, from, to]] of lists[which].entries()) {
          const at = from % (list.length || 1)
          if (how === 'add') list.splice(to % (list.length + 1), 0, { id: side + step })
          else if (how === 'remove') list.splice(at, 1)
          else if (how === 'move') list.splice(to % (list.length || 1), 0, ...list.splice(at, 1))
          else if (list[at]) list[at][side] = list[at].id
        }
        return list
      })
      const { value, conflicts } = merged(base, ours, theirs)
      const find = (list, id) => list.find((item) => item.id === id)
      const all = new Set([...ours, ...theirs].map(({ id }) => id))
      const merges = [...all].filter((id) => !find(base, id) || (find(ours, id) && find(theirs, id)))
      const expected = conflicts.some(({ path }) => path === '') ? theirs.map(({ id }) => id) : merges
      expect(value).toHaveLength(expected.length)
      for (const id of expected) expect(find(value, id)).toEqual({ ...find(ours, id), ...find(theirs, id) })
    })
    fc.assert(property, { seed: 4, numRuns: 1000 })
  })
})

test('a value may be 100,000 deep', { tags: 'slow' }, () => {
  const theirs = { a: 0, b: 1, c: 2 }
  const leaves = [{ a: 0, b: 0, c: 0 }, { a: 1, b: 0, c: 1 }, theirs]
  const { conflicts } = merge(...leaves.map((leaf) => nested(100_000, leaf)))
  expect(theirs).toEqual({ a: 1, b: 1, c: 2 })
  expect(conflicts[0].path).toBe(`${'.next[0]'.repeat(50_000)}.c`)
})

test('an edit follows its element among 100,000', { tags: 'slow' }, () => {
  const base = Array.from({ length: 100_000 }, (_, at) => ({ name: `row ${at}`, n: at % 3 }))
  const ours = [...base.with(50_000, done(base[50_000])), a]
  check(base, ours, [...base.slice(100), b], [...ours.slice(100, -1), b, a])
})

test('edits in place to small numbers, and appends, end at their own indexes or in a conflict', {
  tags: 'slow',
}, () => {
  const cell = fc.record({ n: fc.nat(2), by: fc.constantFrom('ours', 'theirs', 'neither') })
  const property = fc.property(
    fc.array(cell, { maxLength: 7 }),
    fc.nat(2),
    fc.subarray(['ours', 'theirs'], { maxLength: 1 }),
    (cells, added, [appender]) => {
      const by = (...sides) => [
        ...cells.map(({ n, by }) => n + sides.includes(by)),
        ...(sides.includes(appender) ? [added] : []),
      ]
      const { value, conflicts } = merged(by(), by('ours'), by('theirs'))
      if (conflicts.length === 0) expect(value).toEqual(by('ours', 'theirs'))
    },
  )
  fc.assert(property, { seed: 20261224, numRuns: 3000 })
})
