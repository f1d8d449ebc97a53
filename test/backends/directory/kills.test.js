import { readdirSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { expect, test } from 'vitest'
import { Shelf } from '../../../lib/index.js'
import { chance, contentsOf, freshPath, shelfWith, start } from '../../support/storage.js'

const ROUNDS = Number(process.env.SHELF_KILL_ROUNDS ?? 40)
const SEED = process.env.SHELF_KILL_SEED ?? 'level-shelf'
const TIMEOUT = 60_000 + ROUNDS * 2000

/** Step n writes n to three keys at once. Every few steps the shelf is closed and opened again. */
async function writeForever(Shelf, path, stepsPerSession, size) {
  // The kill is to fall in the opening, and not while that loads LevelDB.
  process.getBuiltinModule('node:module').createRequire(`${process.cwd()}/`)('level')
  say('starting')
  for (;;) {
    const shelf = await Shelf.open(path, { lockTimeout: 0 })
    for (let steps = 0; steps < stepsPerSession; steps++) {
      const step = ((await shelf.get('a'))?.step ?? 0) + 1
      const entries = [
        ['a', { step, padding: 'x'.repeat(size) }],
        ['b', step],
        [`step ${step}`, step],
      ]
      if (step % 2) await shelf.setMany(entries)
      else await shelf.transaction((tx) => Promise.all(entries.map(([key, value]) => tx.set(key, value))))
      say(step)
    }
    await shelf.close()
  }
}

async function killAfter(child, ms) {
  await child.said('starting')
  await sleep(ms)
  const { signal, stderr, lines } = await child.kill()
  expect(signal, stderr).toBe('SIGKILL')
  return lines.slice(1)
}

test('a killed writer keeps every acknowledged write, leaves no half batch, and needs no clean-up', {
  tags: ['slow', 'windows'],
  timeout: TIMEOUT,
}, async () => {
  const random = chance(SEED)
  let [path, stored] = ['', 0]
  for (let round = 0; round < ROUNDS; round++) {
    const creating = round % 5 === 0
    if (creating) [path, stored] = [freshPath(), 0]
    const child = start(writeForever, [path, [1, 3, 1e9][random(3)], [10, 40_000, 1e6][random(3)]])
    const acknowledged = Number((await killAfter(child, random(creating ? 25 : 150))).at(-1) ?? stored)

    // A reader goes first in some rounds, as it meets what the kill left and cannot tidy it.
    for (const flag of acknowledged > 0 && random(2) ? ['r', 'c'] : ['c']) {
      const shelf = await Shelf.open(path, { flag, lockTimeout: 0 })
      stored = (await shelf.get('a'))?.step ?? 0
      expect(stored - acknowledged, `round ${round}`).toBeOneOf([0, 1])
      expect((await shelf.get('b')) ?? 0).toBe(stored)
      expect(await shelf.count({ prefix: 'step ' })).toBe(stored)
      expect((await shelf.verify()).problems).toEqual([])
      await shelf.close()
    }
    expect(readdirSync(path).sort()).toEqual(['LEVEL-SHELF', 'db-1'])
  }
})

/** Each step edits posts in pages that are far apart, moves the list along, and saves a checkpoint now and then. */
async function editForever(Shelf, path) {
  const shelf = await Shelf.open(path, { mode: 'autosave', lockTimeout: 0 })
  const state = await shelf.get('state')
  say('starting')
  for (;;) {
    const step = ++state.step
    state.posts.shift()
    state.posts.push({ id: step + 4999, title: `Post ${step + 4999}` })
    for (const at of [0, 2500, 4999]) state.posts[at].step = step
    if (step % 16 === 0) await shelf.checkpoints('job', { keep: 2 }).save(state)
    await shelf.sync()
    say(step)
  }
}

test('a kill leaves a large value as it was before a save or after it, and no page that nothing uses', {
  tags: ['slow', 'windows'],
  timeout: TIMEOUT,
}, async () => {
  const random = chance(`${SEED} pages`)
  const posts = Array.from({ length: 5000 }, (_, id) => ({ id, title: `Post ${id}`, step: 0 }))
  const path = await shelfWith({ state: { step: 0, posts } })
  let step = 0
  // On a busy machine it takes more rounds to get past the first checkpoint.
  for (let round = 0; round < ROUNDS / 4 || step <= 16; round++) {
    const acknowledged = Number((await killAfter(start(editForever, [path]), random(200))).at(-1) ?? step)
    const { state } = await contentsOf(path, { lockTimeout: 0 })
    step = state.step
    expect(step - acknowledged, `round ${round}`).toBeOneOf([0, 1])
    expect([0, 2500, 4999].map((at) => state.posts[at].step)).toEqual([step, step, step])
    expect(state.posts.map(({ id }) => id)).toEqual(posts.map(({ id }) => id + step))
  }
})

async function emptyForever(Shelf, path) {
  process.getBuiltinModule('node:module').createRequire(`${process.cwd()}/`)('level')
  say('starting')
  for (let life = 1; ; life++) {
    const shelf = await Shelf.open(path, { flag: 'n', lockTimeout: 0 })
    say(`emptied ${life}`)
    await shelf.setMany(Object.entries({ a: life, b: life }))
    say(`filled ${life}`)
    await shelf.close()
  }
}

test(
  'a kill under flag n leaves the old shelf whole or the new one',
  { tags: ['slow', 'windows'] },
  async () => {
    const random = chance(`${SEED} n`)
    const path = freshPath()
    for (let round = 0; round < ROUNDS / 4; round++) {
      const first = await Shelf.open(path, { lockTimeout: 0 })
      await first.setMany(Object.entries({ a: 0, b: 0 }))
      await first.close()
      const last = (await killAfter(start(emptyForever, [path]), random(60))).at(-1) ?? 'filled 0'

      const shelf = await Shelf.open(path, { flag: 'w', lockTimeout: 0 })
      const life = Number(last.split(' ')[1])
      expect(await shelf.values().all(), `round ${round}`).toBeOneOf([[], [life, life]])
      expect((await shelf.verify()).problems).toEqual([])
      await shelf.close()
      expect(readdirSync(path)).toHaveLength(2)
    }
  },
  TIMEOUT,
)

test('a kill while the edits saved at exit are being applied loses none, and replays none over later writes', async () => {
  const random = chance(`${SEED} rescue`)
  const path = freshPath()
  for (let round = 0; round < 5; round++) {
    await start(
      async (Shelf, path, round) => {
        const shelf = await Shelf.open(path)
        shelf.setMany(Object.entries({ kept: round, overwritten: 'at exit' }))
        process.exit()
      },
      [path, round],
    ).ended
    const child = start(
      async (Shelf, path) => {
        process.getBuiltinModule('node:module').createRequire(`${process.cwd()}/`)('level')
        say('starting')
        await (await Shelf.open(path)).set('overwritten', 'later')
        say('written')
        setInterval(() => {}, 1000)
      },
      [path],
    )
    const lines = await killAfter(child, random(30))
    const shelf = await Shelf.open(path)
    expect(await shelf.get('kept')).toBe(round)
    if (lines.includes('written')) expect(await shelf.get('overwritten')).toBe('later')
    await shelf.close()
  }
})
