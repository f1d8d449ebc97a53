// Judges what the library makes of a power cut.

import { existsSync, readdirSync, rmSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { isDeepStrictEqual } from 'node:util'
import { Level } from 'level'
import { expect, vi } from 'vitest'
import { Shelf } from '../../../lib/index.js'
import { filesIn, fingerprint, flipBit } from '../storage.js'
import { CACHED, IN_ROOT, NAMESPACE, valueFor } from './steps.js'

/** Opens a shelf, and gives its state in the form of `stateAfter`, and its warnings. */
export async function inspectShelf(path, flag) {
  const warnings = []
  const spy = vi.spyOn(process, 'emitWarning').mockImplementation(({ code }) => warnings.push(code))
  const shelf = await Shelf.open(path, { flag, lockTimeout: 0 }).finally(() => spy.mockRestore())
  try {
    expect((await shelf.verify()).problems).toEqual([])
    const state = new Map()
    for await (const line of shelf.export()) {
      const { namespace, cache, key, value } = JSON.parse(line)
      if (namespace?.[0] === NAMESPACE) state.set(cache ? CACHED + key : key, versionOf(value))
      else if (key !== undefined) state.set(namespace ? line : IN_ROOT + key, line)
    }
    return { state, warnings }
  } finally {
    await shelf.close()
  }
}

function versionOf(value) {
  const isLarge = Array.isArray(value)
  const [version, size] = [Number.parseInt(isLarge ? value[0] : value, 10), value.length * (isLarge ? 100 : 1)]
  return isDeepStrictEqual(value, valueFor(version, size)) ? `${version} ${size}` : 'a mixture'
}

/** Builds the state of a cut in `directory`, and throws if the library does wrong by it. Resolves to what it did. */
export async function judge(recording, cut, directory) {
  rmSync(directory, { recursive: true, force: true })
  recording.disk.build(directory, cut)
  const path = join(directory, 'home/shelf')
  if (cut.name === 'damage') return judgeDamage(recording, cut, path)
  const { time } = cut
  await judgeBackup(recording, time, join(directory, 'backups/backup'))
  if (recording.warnings.some(({ at }) => at <= time)) expectKeptAside(recording, path)

  const before = fingerprint(directory)
  const read = await inspectShelf(path, 'r').catch((error) => {
    if (error.code !== 'SHELF_NOT_FOUND' || exists(recording, time)) throw error
  })
  expect(fingerprint(directory), 'what flag r left').toEqual(before)
  const written = await inspectShelf(path, 'c')
  if (read) expect(written, 'the writer beside the reader').toEqual(read)

  const isKept = cut.name === 'a kill' ? ({ isBuffered }) => !isBuffered : ({ isDurable }) => isDurable
  expectPassedThrough(recording, written, recording.lastEnded(time, isKept), recording.lastBegun(time))
  const isRecovered = written.warnings.length > 0
  expect(written.warnings).toEqual(isRecovered ? ['SHELF_RECOVERED'] : [])
  if (isRecovered) expect(filesIn(join(path, 'LEVEL-SHELF.dropped'))).not.toEqual([])
  if (cut.name === 'a kill' && recording.warnings.length === 0) expect(isRecovered, 'a warning').toBe(false)
  expect(await inspectShelf(path, 'w'), 'the next writer').toEqual({ ...written, warnings: [] })
  await expectDerivedEntries(path, written.state, recording)
  return isRecovered ? 'recovered' : 'silent'
}

function exists(recording, time) {
  return recording.hasShelf || recording.lastEnded(time, ({ open }) => open) > 0
}

function expectPassedThrough({ states }, found, first, last) {
  const matches = states.flatMap((state, at) => (isDeepStrictEqual(state, found.state) ? at : []))
  const message = `the state is that after the steps [${matches}], and should be one from ${first} to ${last}`
  if (!matches.some((at) => at >= first && at <= last)) throw new Error(message)
}

/** Each expiring value is in the index of expiry times, and the cache's list has as many keys as the cache. */
async function expectDerivedEntries(path, state, { steps }) {
  const db = new Level(
    join(
      path,
      readdirSync(path).find((name) => name.startsWith('db-')),
    ),
  )
  const entries = await db
    .iterator({ gte: 'u' })
    .all()
    .finally(() => db.close())
  const listed = entries.filter(([id]) => id.startsWith(`udn${NAMESPACE}\0`) && !id.endsWith('\0:')).length
  const cached = [...state.keys()].filter((key) => key.startsWith(CACHED))
  expect(listed, "the keys in the cache's list").toBe(cached.length)
  for (const [key, value] of state) {
    const isIndexed = entries.some(([id]) => id.startsWith('x') && id.endsWith(`n${NAMESPACE}\0:${key}`))
    if (steps[Number.parseInt(value, 10)]?.ttl) expect(isIndexed, `the expiry of ${key}`).toBe(true)
  }
}

/** Once the program has been told where the dropped files are, they are there. */
function expectKeptAside({ root }, path) {
  const kept = fingerprint(join(root, 'home/shelf/LEVEL-SHELF.dropped'))
  expect(fingerprint(join(path, 'LEVEL-SHELF.dropped'))).toEqual(kept)
}

/** A backup is whole from when it resolves. Before that it is whole, or does not open. */
async function judgeBackup(recording, time, path) {
  const step = recording.steps.find(({ backup }) => backup)
  if (!step || (step.ended > time && !existsSync(path))) return
  const found = await inspectShelf(path, 'r').catch((error) => {
    if (step.ended <= time || !/NOT_FOUND|missing|never finished|JSON|NOT_A_SHELF/.test(error.message)) throw error
  })
  if (found) expectPassedThrough(recording, found, step.version, step.version)
}

/** A flipped bit in what was synced is reported, unless it costs nothing from before the last checkpoint. */
async function judgeDamage(recording, { time, random }, path) {
  const settled = recording.lastEnded(time, ({ isSettled }) => isSettled)
  const files = filesIn(path).map((name) => join(path, name))
  const candidates = files.filter((file) => /db-\d+\/(\d+\.log|journal-.)$/.test(file) && statSync(file).size > 0)
  if (candidates.length === 0) return 'nothing to damage'
  const file = candidates[random(candidates.length)]
  flipBit(file, random(statSync(file).size), random(8))
  const data = () => Object.entries(fingerprint(path)).filter(([name]) => !name.includes('.lock'))
  const before = data()
  const found = await inspectShelf(path, 'c').catch((error) => {
    if (error.code !== 'SHELF_CORRUPT') throw error
    expect(data(), 'what a refusal left').toEqual(before)
  })
  if (found) expectPassedThrough(recording, found, settled, recording.lastBegun(time))
  return found ? 'harmless damage' : 'refused'
}
