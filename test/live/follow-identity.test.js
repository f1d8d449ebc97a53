// Random programs in several openers, judged by who each row really is. With SHELF_MODEL_RUNS set, it prints how often they conflict.

import { writeFileSync } from 'node:fs'
import { describe, expect, test } from 'vitest'
import { eventually, ROLE } from '../support/fixture.js'
import { openers } from '../support/sharing.js'
import { start } from '../support/storage.js'
import { board, isRight, leavesNoTrace, PLACES, Program } from './identity-model.js'

const RUNS = Number(process.env.SHELF_MODEL_RUNS ?? 25)
const FIRST_SEED = Number(process.env.SHELF_MODEL_SEED ?? 1)
const SEEDS = Array.from({ length: RUNS }, (_, at) => FIRST_SEED + at)

const ANY = ['edit', 'edit', 'add', 'remove', 'move', 'sort', 'swap']
const PROGRAMS = {
  'up to 3 steps of any kind': [ANY, 3],
  'up to 4 edits of fields': [['edit'], 4],
  'one step': [ANY, 1],
}

// A row with nothing to know it by can be replaced in two steps, which leaves just what an edit of it would.
const CASES = [
  ...['ids', 'bare ids', 'names'].map((style) => [style, 'up to 3 steps of any kind']),
  ...['nothing', 'grid'].flatMap((style) => [
    [style, 'up to 4 edits of fields'],
    [style, 'one step'],
  ]),
]

/** Each gives the entries that hold a board, and reads one back. */
const LAYOUTS = {
  'one key': { entriesOf: (name, value) => [[name, value]], read: (shelf, name) => shelf.get(name) },
  'a key for each place': {
    entriesOf: (name, value) => PLACES.map((place) => [`${name}/${place}`, value[place]]),
    async read(shelf, name) {
      const values = await shelf.getMany(PLACES.map((place) => `${name}/${place}`))
      return Object.fromEntries(PLACES.map((place, at) => [place, values[at]]))
    },
  },
}

/** Runs `trial` for each seed. It gives what was stored, the state before, and each program's outcome. */
async function judge(trial, mostTold = 0.8) {
  const [wrong, told] = [[], []]
  for (const seed of SEEDS) {
    const { stored, before, outcomes } = await trial(seed)
    if (outcomes.some(({ after }) => leavesNoTrace(before, after))) continue
    told.push(...outcomes.slice(1).map(({ wasTold }) => wasTold))
    if (!isRight(stored, before, outcomes)) wrong.push(seed)
  }
  const share = told.filter(Boolean).length / told.length
  const figures = `${told.length} judged, ${wrong.length} wrong, ${(100 * share).toFixed(1)}% told`
  if (process.env.SHELF_MODEL_RUNS) console.log(`${expect.getState().currentTestName}: ${figures}`)
  // It would be easy to be right by refusing everything.
  expect(share).toBeLessThanOrEqual(mostTold)
  return wrong
}

function wasTold(shelf, code) {
  const errors = shelf.errors.splice(0)
  expect(errors.filter((error) => error.code !== code)).toEqual([])
  return errors.length > 0
}

async function merging(style, program, count, layout) {
  const [reader, ...shelves] = await openers({}, ...Array(count).fill({ mode: 'writeback' }))
  return judge(async (seed) => {
    await reader.setMany(layout.entriesOf(`${seed}`, board(style, seed)))
    const values = await Promise.all(shelves.map((shelf) => layout.read(shelf, `${seed}`)))
    const programs = values.map((value, at) => new Program(value, style, seed, at + 1))
    const outcomes = programs.map((each) => ({ after: each.run(...PROGRAMS[program]) }))
    for (const [at, shelf] of shelves.entries()) {
      await shelf.release().catch(() => {})
      outcomes[at].wasTold = wasTold(shelf, 'SHELF_CONFLICT')
    }
    return { stored: await layout.read(reader, `${seed}`), before: programs[0].before, outcomes }
  })
}

describe.each(CASES)('rows with %s, and %s', (style, program) => {
  test('two openers store each edit where it was made, or are told', async () => {
    expect(await merging(style, program, 2, LAYOUTS['one key'])).toEqual([])
  })

  test('so they do with moves between keys', { tags: 'slow' }, async () => {
    expect(await merging(style, program, 2, LAYOUTS['a key for each place'])).toEqual([])
  })

  test.skipIf(program === 'one step')('so do three', { tags: 'slow' }, async () => {
    expect(await merging(style, program, 3, LAYOUTS['one key'])).toEqual([])
  })

  test.each(['writeback', 'autosave'])(
    'so does an edit to a row that is held in %s mode',
    { tags: 'slow' },
    async (mode) => {
      const [reader, first, second] = await openers({}, { mode: 'writeback' }, { mode })
      const wrong = await judge(async (seed) => {
        const key = `${seed}`
        await reader.set(key, board(style, seed))
        const [theirs, ours] = [
          new Program(await first.get(key), style, seed, 1),
          new Program(await second.get(key), style, seed, 2),
        ]
        const after = theirs.run(...PROGRAMS[program])
        await first.release()
        await second.get(key)
        const edited = ours.editHeld()
        await second.release()
        const outcomes = [{ after }, { after: edited, wasTold: wasTold(second, 'SHELF_DETACHED') }]
        return { stored: await reader.get(key), before: ours.before, outcomes }
      })
      expect(wrong).toEqual([])
    },
  )

  test.skipIf(ROLE)('so does an exit file', { tags: 'slow' }, async () => {
    const shelves = await openers({}, { mode: 'writeback' })
    const [holder, first] = shelves
    await holder.setMany(SEEDS.map((seed) => [`${seed}`, board(style, seed)]))
    const model = new URL('identity-model.js', import.meta.url).href
    const child = start(editAndExit, [shelves.path, model, style, PROGRAMS[program], SEEDS])
    await child.said('edited')
    const programs = []
    for (const seed of SEEDS) programs[seed] = new Program(await first.get(`${seed}`), style, seed, 1)
    const states = programs.map((each) => each.run(...PROGRAMS[program]))
    await first.close()
    writeFileSync(`${shelves.path}.go`, '')
    expect(await child.ended).toMatchObject({ code: 0, stderr: '' })
    await eventually(async () => expect(await holder.get('left')).toBe(true))

    const wrong = await judge(
      async (seed) => {
        const after = new Program(board(style, seed), style, seed, 2).run(...PROGRAMS[program])
        const outcomes = [
          { after: states[seed] },
          { after, wasTold: holder.errors.some(({ key }) => key === `${seed}`) },
        ]
        return { stored: await holder.get(`${seed}`), before: programs[seed].before, outcomes }
        // One file has all the boards, and between those a row could have moved to wherever there is an equal one.
      },
      ['nothing', 'grid'].includes(style) ? 1 : 0.8,
    )
    expect(wrong).toEqual([])
  })
})

test('rows with nothing to know them by are seldom mistaken even in steps of any kind', { tags: 'slow' }, async () => {
  const wrong = await merging('nothing', 'up to 3 steps of any kind', 2, LAYOUTS['one key'])
  expect(wrong.length).toBeLessThanOrEqual(1 + RUNS / 100)
})

/** It blocks from its edits until its exit, and so hears nothing of the other's. */
async function editAndExit(Shelf, path, model, style, program, seeds) {
  const { Program } = await new Function('url', 'return import(url)')(model)
  const { existsSync } = process.getBuiltinModule('node:fs')
  const shelf = await Shelf.open(path, { shared: true, mode: 'writeback' })
  const values = await shelf.getMany(seeds.map(String))
  for (const [at, seed] of seeds.entries()) new Program(values[at], style, seed, 2).run(...program)
  say('edited')
  while (!existsSync(`${path}.go`)) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 5)
  shelf.set('left', true)
  process.exit()
}
