import { describe, expect, onTestFinished, test } from 'vitest'
import { portable } from '../../lib/functions.js'
import { Shelf } from '../../lib/index.js'
import { eventually, LIVE_MODES, place } from '../support/fixture.js'
import { chance } from '../support/storage.js'
import { codec, counter, OPTIONS } from './support.js'

const rows = (length) => Array.from({ length }, (_, id) => ({ id, text: `row ${id}`.repeat(4) }))

/** For each place that a function can be in: a value with it there, and the way to it. */
const PLACES = {
  'the value': [(f) => f, (value) => value],
  'a property': [(f) => ({ f }), (value) => value.f],
  'a descriptor': [(f) => ({ f }), (value) => Object.getOwnPropertyDescriptor(value, 'f').value],
  'a Map': [(f) => new Map([['f', f]]), (value) => value.get('f')],
  'a Set': [(f) => [new Set([f])], (value) => [...value[0]][0]],
  'another function': [(f) => [portable(() => f, { f })], (value) => value[0]()],
  'a large value': [(f) => rows(3000).with(1500, { f }), (value) => value[1500].f],
}

describe.each(LIVE_MODES)('in %s mode', (mode) => {
  test.each(Object.entries(PLACES))('what a call changes is saved from %s', async (_, [wrap, find]) => {
    const { open, stored } = place({ ...OPTIONS, mode })
    await (await open()).set('k', wrap(counter()))
    const shelf = await open()
    const count = find(await shelf.get('k'))
    for (const expected of [1, 2]) {
      expect(count()).toBe(expected)
      if (mode === 'writeback') await shelf.sync()
      await eventually(async () => expect(find((await stored()).k).captured.state.count).toBe(expected))
    }
    expect(find(await shelf.get('k'))).toBe(count)
  })

  test('and from one that the program put in and still holds', async () => {
    const { open } = place({ ...OPTIONS, mode })
    const shelf = await open()
    const [assigned, pushed] = [counter(), counter()]
    await shelf.setMany(Object.entries({ small: {}, list: rows(3000) }))
    ;(await shelf.get('small')).count = assigned
    ;(await shelf.get('list')).push(pushed)
    await shelf.sync()
    for (const count of [assigned, pushed]) count()
    const [small, list] = await (await open()).getMany(['small', 'list'])
    expect([small.count(), list.at(-1)()]).toEqual([2, 2])
  })

  test('a captured part of a large value is saved, in whichever page it is', async () => {
    const { open } = place({ ...OPTIONS, mode })
    const list = rows(3000)
    const row = list[10]
    await (await open()).set('k', { list, bump: portable(() => ++row.id + list[2900].id++, { row, list }) })
    ;(await (await open()).get('k')).bump()
    const after = await (await open({ mode: 'copy' })).get('k')
    expect([after.list[10].id, after.list[2900].id, after.bump.captured.list === after.list]).toEqual([11, 2901, true])
  })

  test.each([1, 2, 3])('random calls and edits in a large value are all stored, with seed %i', async (seed) => {
    const { open } = place({ ...OPTIONS, mode })
    const below = chance(seed)
    const model = { list: rows(1000), counters: [] }
    await (await open()).set('k', model)
    const edits = [
      ({ list, counters }, at) => counters.push(counter(Object.assign(list[at % list.length], { count: 0 }))),
      ({ list, counters }, at) => list.splice(at % list.length, 0, { f: counters.at(-1) }),
      ({ list }, at) => list.splice(at % list.length, 1),
      ({ counters }, at) => counters[at % counters.length]?.(),
      ({ counters }, at) => counters[at % counters.length] && counters[at % counters.length].captured.state.count--,
    ]
    for (let round = 0; round < 3; round++) {
      const shelf = await open()
      const live = await shelf.get('k')
      for (let step = 0; step < 25; step++) {
        const [edit, at] = [edits[below(edits.length)], below(1000)]
        for (const value of [live, model]) edit(value, at)
        if (below(5) === 0) await shelf.sync()
      }
    }
    const stored = await (await open({ mode: 'copy' })).get('k')
    expect(codec.encode(stored, 'k').text).toBe(codec.encode(model, 'k').text)
  })

  test('a call that changes a replaced value is reported', async () => {
    const { open, errors } = place({ ...OPTIONS, mode })
    await (await open()).set('k', { count: counter() })
    const shelf = await open()
    const { count } = await shelf.get('k')
    await shelf.set('k', 1)
    count()
    await shelf.sync().catch((error) => errors.push(error))
    expect(errors.splice(0)).toMatchObject([{ code: 'SHELF_DETACHED' }])
  })

  test('an update keeps an unchanged function, and what it shares with the value', async () => {
    const { open } = place({ ...OPTIONS, mode, follow: true })
    const state = { count: 0 }
    await (await open()).set('k', { state, count: counter(state), other: 0 })
    const shelf = await open()
    const value = await shelf.get('k')
    const { count } = value
    await shelf.update('k', (draft) => void draft.other++)
    expect([value.other, value.count]).toEqual([1, count])
    await shelf.update('k', (draft) => void draft.count())
    expect([value.count(), value.state.count]).toEqual([2, 2])
  })
})

describe('two openers', () => {
  /** Both edit `value`, and the first saves first. Gives what is then stored, and the paths of the conflicts. */
  async function merged(value, theirs, ours) {
    const { open, location, errors, stored } = place({ ...OPTIONS, mode: 'writeback', shared: true })
    const first = await open()
    await first.set('k', value)
    const second = await Shelf.open(location, {
      ...OPTIONS,
      mode: 'writeback',
      shared: true,
      onError: (e) => errors.push(e),
    })
    onTestFinished(() => second.close())
    const values = [await first.get('k'), await second.get('k')]
    theirs(values[0])
    ours(values[1])
    await first.sync()
    await second.sync().catch((error) => errors.push(error))
    return [(await stored()).k, [...new Set(errors.splice(0).map(({ path }) => path))]]
  }

  test('keep each other’s edits beside and inside functions', async () => {
    const value = { a: counter(), b: counter(), idle: counter() }
    const [{ a, b, idle }, conflicts] = await merged(
      value,
      (v) => v.a(),
      (v) => v.b(),
    )
    expect([a(), b(), idle(), conflicts]).toEqual([2, 2, 1, []])
  })

  test('hear of a conflict if both change one', async () => {
    const [{ a }, conflicts] = await merged(
      { a: counter() },
      (v) => v.a(),
      (v) => v.a() + v.a(),
    )
    expect([a(), conflicts]).toEqual([2, ['.a']])
  })

  test('keep a new function tied to the part of the value that it captured', async () => {
    const add = (value) => Object.assign(value, { count: counter(value.state) })
    const [value, conflicts] = await merged({ state: { count: 0 }, other: 0 }, (v) => v.other++, add)
    expect([value.count(), value.state.count, value.other, conflicts]).toEqual([1, 1, 1, []])
  })
})
