// IndexedDB and localStorage as format 2 left them are put back and opened. See test/compatibility.

import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import * as library from '../../lib/index.js'
import { options, PARTS } from '../compatibility/format-2/contents.js'
import { expectParts } from '../compatibility/format-2/expected.js'
import { fixturePath, loadContents, readStorage, restoreStorage } from '../compatibility/format-2/fixtures.js'
import { useBrowser } from './rig.js'

const STORAGE = JSON.parse(readFileSync(fixturePath('browser.json')))
const newProfile = useBrowser()

async function restored() {
  const tab = await (await newProfile()).newTab()
  await tab.evaluate(restoreStorage, STORAGE)
  await loadContents(tab)
  return tab
}

/** Carries the tab's `shelf` to this process, where the checks are. */
async function copyFrom(tab) {
  const copy = await library.Shelf.memory(options)
  await copy.import(await tab.evaluate(() => shelf.export().all()))
  return copy
}

function open(tab, more) {
  return tab.evaluate(async (more) => {
    await globalThis.shelf?.close()
    globalThis.shelf = await Shelf.open('state', { ...contents.options, ...more })
  }, more)
}

test("flag 'r' finds the database whole, and changes nothing", async () => {
  const tab = await restored()
  await open(tab, { flag: 'r' })
  await expectParts(await copyFrom(tab), PARTS.browser, 2)
  await tab.evaluate(() => shelf.close())
  expect(await tab.evaluate(readStorage)).toEqual(STORAGE)
})

test.each([{ flag: 'w' }, { flag: 'c', shared: true }])('a writer with %j also stores the exit file', async (more) => {
  const tab = await restored()
  await open(tab, more)
  await expectParts(await copyFrom(tab), PARTS.browser, 2)
  await tab.evaluate(async () => {
    for (const key of 'de') await shelf.namespace('app').cache('recent', { maxEntries: 3 }).set(key, key)
    await shelf.checkpoints('job', { keep: 2 }).save({ rows: contents.rows(84) })
  })
  await open(tab, more)
  const found = await tab.evaluate(async () => ({
    left: await shelf.namespace('left').entries().all(),
    cached: await Promise.all([...'abc'].map((key) => shelf.namespace('app').cache('recent').has(key))),
    hits: await Promise.all(contents.ARGUMENTS.map((args) => shelf.memoize('count', () => 'missed')(...args))),
    rows: (await shelf.checkpoints('job').load(3)).state.rows.length,
    problems: (await shelf.verify()).problems,
    exitFiles: Object.keys(localStorage).filter((key) => key.includes(' exit ')),
  }))
  expect(found).toEqual({
    left: Object.entries({ list: ['last é'], note: 1n }),
    cached: [false, true, false],
    hits: [0, 1, 2, 3, 4],
    rows: 83,
    problems: [],
    exitFiles: [],
  })
})

test("flag 'n' empties it, and drops the exit file", async () => {
  const tab = await restored()
  await open(tab, { flag: 'n' })
  expect(await tab.evaluate(async () => [(await shelf.export().all()).length, localStorage.length])).toEqual([1, 0])
})
