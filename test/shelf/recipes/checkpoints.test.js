import { describe, expect, test } from 'vitest'
import { collect, MODES, place, run } from '../../support/fixture.js'
import { observedPlace } from '../../support/observed.js'

describe.each(MODES)('%s', (mode) => {
  test('ids rise across restarts, and only the newest are kept', async () => {
    const { open } = place({ mode })
    let series = (await open()).checkpoints('job', { keep: 3 })
    expect([await series.latest(), await series.list()]).toEqual([undefined, []])
    const ids = await Promise.all(Array.from({ length: 11 }, (_, step) => series.save({ step })))
    expect(ids).toEqual([1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11])

    const shelf = await open()
    series = shelf.checkpoints('job', { keep: 2 })
    expect(await series.save({ step: 11 }, { loss: 0.5 })).toBe(12)
    const savedAt = expect.any(Date)
    expect(await series.list()).toStrictEqual([
      { id: 11, savedAt, meta: undefined },
      { id: 12, savedAt, meta: { loss: 0.5 } },
    ])
    expect(await series.latest()).toStrictEqual({ id: 12, savedAt, meta: { loss: 0.5 }, state: { step: 11 } })
    expect([(await series.load(11)).state, await series.load(10), await series.load(0)]).toEqual([
      { step: 10 },
      undefined,
      undefined,
    ])
    expect([await shelf.count(), await shelf.namespace('job').checkpoints('job').latest()]).toEqual([0, undefined])
  })

  test('a state is a snapshot, and holds no memory afterwards', async () => {
    const { open } = place({ mode })
    const series = (await open()).checkpoints('job')
    const references = await (async () => {
      const state = { weights: new Float32Array([1]) }
      series.save(state)
      state.weights[0] = 2
      const loaded = (await series.latest()).state
      loaded.weights[0] = 3
      return [state, loaded].map((object) => new WeakRef(object))
    })()
    await collect()
    expect(references.map((reference) => reference.deref())).toEqual([undefined, undefined])
    expect((await (await open()).checkpoints('job').latest()).state.weights[0]).toBe(1)
  })
})

test('a save that fails prunes nothing', async () => {
  const { open, disk } = observedPlace()
  const series = (await open()).checkpoints('job', { keep: 1 })
  await series.save('first')
  disk.full = true
  await expect(series.save('second')).rejects.toMatchObject({ code: 'SHELF_IO' })
  disk.full = false
  expect(await series.latest()).toMatchObject({ id: 1, state: 'first' })
})

test('list does not load states', async () => {
  class Model {}
  const { open } = place()
  await (await open({ types: { Model } })).checkpoints('job').save(new Model(), 'meta')
  const series = (await open()).checkpoints('job')
  expect(await series.list()).toMatchObject([{ id: 1, meta: 'meta' }])
  await expect(series.latest()).rejects.toMatchObject({ code: 'SHELF_UNKNOWN_TYPE' })
})

test('a state with 256 MiB of Float32Array comes back in a new process', { tags: 'slow' }, async () => {
  const { location } = place()
  const open = `const shelf = await Shelf.open(location); const series = shelf.checkpoints('model', { keep: 1 })`
  await run(
    `${open}; await series.save({ weights: new Float32Array(2 ** 26).map((_, n) => n % 1000) }); await shelf.close()`,
    location,
  )
  const check = `const { weights } = (await series.latest()).state; console.log(weights.length, weights.every((w, n) => w === n % 1000))`
  expect(await run(`${open}; ${check}`, location)).toBe(`${2 ** 26} true`)
})
