// Cuts the power in recordings of real runs. docs/internals/testing.md describes the method.

import { existsSync, mkdtempSync, realpathSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { afterAll, describe, expect, test } from 'vitest'
import { cutsIn, fixedCutsIn } from '../../support/power-cuts/cuts.js'
import { judge } from '../../support/power-cuts/judge.js'
import { SCENARIOS } from '../../support/power-cuts/scenarios.js'
import { hasCommand } from '../../support/storage.js'

const NAMES = Object.keys(SCENARIOS)
const STATES = Number(process.env.SHELF_CUT_STATES ?? 800)
const SEED = process.env.SHELF_CUT_SEED ?? 1
const home = realpathSync(mkdtempSync(join(existsSync('/dev/shm') ? '/dev/shm' : tmpdir(), 'level-shelf-test-')))
afterAll(() => rmSync(home, { recursive: true }))

const ignore = () => {}
const recordings = new Map()
function recordingOf(name) {
  if (!recordings.has(name)) recordings.set(name, SCENARIOS[name](join(home, `run-${NAMES.indexOf(name)}`)))
  return recordings.get(name)
}

async function cutAndJudge(name, count) {
  const recording = await recordingOf(name)
  const cutFor = cutsIn(recording)
  const outcomes = {}
  const random = Array.from({ length: count }, (_, at) => cutFor(`${SEED} ${name} ${at}`))
  for (const [at, cut] of [...random, ...fixedCutsIn(recording)].entries()) {
    const outcome = await judge(recording, cut, join(home, 'cut')).catch((error) => {
      const events = recording.disk.events.slice(Math.max(0, cut.time - 5), cut.time).join(', ')
      error.message = `cut ${at} (${cut.name}) after ${events}: ${error.message}`
      throw error
    })
    outcomes[outcome] = (outcomes[outcome] ?? 0) + 1
  }
  if (process.env.SHELF_CUT_STATES) console.log(name, outcomes)
}

describe.runIf(hasCommand('strace'))('after a power cut, a shelf opens at a state that it passed through', () => {
  test('in a few cuts of one writer', () => cutAndJudge('a writer that meets write errors', 15))

  test.each(NAMES)('%s', { tags: 'slow', timeout: 600_000 + STATES * 200 }, async (name) => {
    await cutAndJudge(name, Math.ceil(STATES / NAMES.length))
  })

  test('but not without any one of our syncs', { tags: 'slow' }, async () => {
    const users = new Map()
    for (const name of NAMES) {
      const recording = await recordingOf(name)
      const sites = recording.disk.inodes.flatMap(({ syncs }) => syncs.flatMap(({ site }) => site ?? []))
      for (const site of new Set(sites)) {
        const known = users.get(site) ?? []
        const cutFor = cutsIn(recording, site)
        users.set(site, cutFor ? [...known, { recording, cutFor }] : known)
      }
    }
    const needless = []
    for (const [site, recorded] of users) {
      let failure
      for (let at = 0; at < 3000 && !failure && recorded.length > 0; at++) {
        const { recording, cutFor } = recorded[at % recorded.length]
        failure = await judge(recording, cutFor(`${SEED} ${site} ${at}`), join(home, 'cut')).then(
          ignore,
          (error) => error,
        )
      }
      if (!failure) needless.push(site)
    }
    expect(needless).toEqual([])
    expect(users.size, 'the places that sync').toBe(36)
  })
})
