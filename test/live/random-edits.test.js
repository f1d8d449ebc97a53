// @module-tag slow

import { MemoryLevel } from 'memory-level'
import { expect, test } from 'vitest'
import { Codec, LARGE_BYTES } from '../../lib/codec/index.js'
import { Shelf } from '../../lib/index.js'
import { unwrap } from '../../lib/live/proxies/unwrap.js'
import { eventually, sleep } from '../support/fixture.js'
import { Editor, random, types } from './random-edits.js'

const RUNS = Number(process.env.SHELF_MODEL_RUNS ?? (LARGE_BYTES < 100 ? 40 : 4))
const FIRST_SEED = Number(process.env.SHELF_MODEL_SEED ?? 1)
const codec = new Codec({ types, unwrap })

const copyOf = (value) => codec.decode(codec.encodeWhole(value, 'k'), 'k')

/** Shows order, holes, classes and which objects are the same one. */
function formOf(value) {
  const { text, blobs } = codec.encodeWhole(value, 'k')
  return [text.replaceAll(',', ',\n'), ...blobs.map((blob) => Buffer.from(blob).toString('hex'))].join('\n')
}

async function check(seed, mode, { unseen, waitsForTimer }) {
  const db = new MemoryLevel()
  const pick = random(seed)
  const options = { width: LARGE_BYTES < 100 ? 12 : 1500, unseen, exotic: seed % 4 === 0 }
  const [model, editor] = [new Editor(seed, options), new Editor(seed, options)]
  const errors = []
  const open = () => Shelf.open(db, { mode, types, onError: (error) => errors.push(error) })
  let plain = model.create()
  let shelf = await open()
  await shelf.set('k', editor.create())
  const reader = await Shelf.open(db, { flag: 'r', types })
  const isStored = async () => formOf(await reader.get('k')) === formOf(plain)

  for (let session = 0; session < 4; session++) {
    plain = copyOf(plain)
    model.restart(plain)
    const live = await shelf.get('k')
    editor.restart(live)
    for (let save = 0; save < 8; save++) {
      for (let edits = 1 + pick(pick(2) ? 2 : 12); edits > 0; edits--) for (const each of [model, editor]) each.edit()
      // A Map that was taken out with no proxy tells an object from its proxy, so the two values may drift apart.
      if (unseen && mode === 'autosave') plain = copyOf(live)
      if (waitsForTimer) await eventually(async () => expect(await isStored(), `seed ${seed}`).toBe(true))
      else if (mode === 'autosave' && pick(8) === 0) await sleep(11)
      else {
        await shelf.sync()
        expect(formOf(await reader.get('k')), `seed ${seed}`).toBe(formOf(plain))
      }
    }
    await shelf.close()
    shelf = await open()
    expect(await isStored(), `seed ${seed}`).toBe(true)
    expect(await shelf.verify()).toEqual({ ok: true, records: 1, problems: [] })
  }
  await Promise.all([shelf.close(), reader.close()])
  expect(errors).toEqual([])
}

test.each([
  ['that autosave sees are stored by its timer', 'autosave', { waitsForTimer: true }, RUNS / 4],
  ['that autosave sees are stored by sync', 'autosave', {}, RUNS],
  ['that autosave cannot see are stored by sync', 'autosave', { unseen: true }, RUNS],
  ['in write-back mode are stored by sync', 'writeback', { unseen: true }, RUNS],
])('random edits %s, as a plain value has them', async (_, mode, options, runs) => {
  for (let seed = FIRST_SEED; seed < FIRST_SEED + runs; seed++) await check(seed, mode, options)
})
