// @module-tag slow

import { expect, test } from 'vitest'
import { Codec, LARGE_BYTES } from '../../lib/codec/index.js'
import { unwrap } from '../../lib/live/proxies/unwrap.js'
import { LIVE_MODES } from '../support/fixture.js'
import { openers } from '../support/sharing.js'
import { Editor, random, types } from './random-edits.js'

const RUNS = Number(process.env.SHELF_MODEL_RUNS ?? (LARGE_BYTES < 100 ? 15 : 2))
const FIRST_SEED = Number(process.env.SHELF_MODEL_SEED ?? 1)
const codec = new Codec({ types, unwrap })

function formOf(value) {
  const { text, blobs } = codec.encodeWhole(value, 'k')
  return [text.replaceAll(',', ',\n'), ...blobs.map((blob) => Buffer.from(blob).toString('hex'))].join('\n')
}

test.each(LIVE_MODES)('in %s mode, two openers that edit at random end with what is stored', async (mode) => {
  for (let seed = FIRST_SEED; seed < FIRST_SEED + RUNS; seed++) {
    const pick = random(seed)
    const [first, second, reader] = await openers({ mode, types }, { mode, types }, { types })
    const shelves = [first, second]
    const editors = shelves.map((_, at) => new Editor(2 * seed + at, { width: LARGE_BYTES < 100 ? 12 : 600 }))
    await reader.set('k', editors[0].create())
    const live = await Promise.all(shelves.map((shelf) => shelf.get('k')))
    for (const [at, editor] of editors.entries()) editor.restart(live[at])

    for (let round = 0; round < 12; round++) {
      const editing = [[0], [1], [0, 1]][pick(3)]
      for (const at of editing) for (let edits = 1 + pick(4); edits > 0; edits--) editors[at].edit()
      const alone = editing.length === 1 && formOf(live[editing[0]])
      await Promise.allSettled(shelves.map((shelf) => shelf.sync()))
      const stored = formOf(await reader.get('k'))
      if (alone) expect(stored, `seed ${seed}`).toBe(alone)
      for (const [at, shelf] of shelves.entries()) {
        expect([(await shelf.get('k')) === live[at], formOf(live[at])], `seed ${seed}`).toEqual([true, stored])
        // An editor goes on using children that the other's save has removed.
        const errors = shelf.errors.splice(0).filter(({ code }) => code !== 'SHELF_DETACHED')
        expect(errors.filter(({ code }) => alone || code !== 'SHELF_CONFLICT')).toEqual([])
      }
    }
    expect((await reader.verify()).problems).toEqual([])
    await Promise.allSettled([first, second, reader].map((shelf) => shelf.close()))
  }
})
