// From the earlier formats to this one.

import fs, { cpSync, readFileSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { Level } from 'level'
import { describe, expect, test, vi } from 'vitest'
import { Shelf } from '../../lib/index.js'
import { contentsOf, filesIn, fingerprint, flipText, freshPath, start } from '../support/storage.js'

const CONTENTS = {
  exited: { 'cleared/b': 'after', edited: { list: [new Date(0)] }, logged: 1 },
  importing: { added: Buffer.from('hi'), kept: 1, replaced: 'new' },
}
/** The calls by which a writer changes files, other than through LevelDB. */
const STEPS = ['writeFileSync', 'renameSync', 'rmSync', 'fsyncSync']

const formatOf = (path) => JSON.parse(readFileSync(join(path, 'LEVEL-SHELF'))).format

function copyOf(name) {
  const path = freshPath()
  cpSync(new URL(`../fixtures/format-1/${name}`, import.meta.url), path, { recursive: true })
  return path
}

async function expectWhole(path, expected) {
  for (const flag of ['r', 'w']) expect(await contentsOf(path, { flag })).toEqual(expected)
  expect(formatOf(path)).toBe(3)
  expect(filesIn(path).filter((name) => /rescue|upgrade/.test(name))).toEqual([])
}

describe.each(Object.entries(CONTENTS))('the shelf "%s"', (name, expected) => {
  test('is left as it is by a reader, and upgraded by a writer', async () => {
    const path = copyOf(name)
    const before = fingerprint(path)
    expect(await contentsOf(path, { flag: 'r' })).toEqual(expected)
    expect(fingerprint(path)).toEqual(before)
    await expectWhole(path, expected)
  })

  test('is emptied by flag n', async () => {
    const path = copyOf(name)
    expect(await contentsOf(path, { flag: 'n' })).toEqual({})
    await expectWhole(path, {})
  })

  test('is whole after a kill at any step of that', { tags: 'slow' }, async () => {
    const formats = new Set()
    for (let step = 0, signal = true; signal; step++) {
      const path = copyOf(name)
      const upgrade = async (Shelf, path, methods, left) => {
        const fs = process.getBuiltinModule('node:fs')
        for (const method of methods) {
          const original = fs[method]
          fs[method] = (...args) => (left-- === 0 ? process.kill(process.pid, 'SIGKILL') : original(...args))
        }
        await Shelf.open(path)
        left = -1
      }
      const end = await start(upgrade, [path, STEPS, step]).ended
      signal = end.signal
      expect(end.stderr).toBe('')
      if (signal) formats.add(formatOf(path))
      await expectWhole(path, expected)
    }
    expect([...formats]).toEqual([1, 3])
  })

  test('is whole after a disk that fills up at any step of that', { tags: 'slow' }, async () => {
    let failures = 0
    for (let step = 0, left = -1; left < 0; step++) {
      const path = copyOf(name)
      left = step
      for (const method of ['writeFileSync', 'fsyncSync']) {
        const original = fs[method]
        vi.spyOn(fs, method).mockImplementation((file, ...rest) => {
          if (left-- > 0) return original(file, ...rest)
          if (method === 'writeFileSync') original(file, rest[0].slice(0, 3))
          throw Object.assign(new Error('no space left on device'), { code: 'ENOSPC' })
        })
      }
      const shelf = await Shelf.open(path).catch((error) => error)
      vi.restoreAllMocks()
      if (shelf instanceof Shelf) await shelf.close()
      else {
        expect(shelf.code).toBe('SHELF_IO')
        failures++
      }
      await expectWhole(path, expected)
    }
    expect(failures).toBeGreaterThan(3)
  })
})

test('damage to the edits that format 1 saved at exit is refused, and repair keeps the sound ones', async () => {
  const [path, repaired] = [copyOf('exited'), freshPath()]
  flipText(path, 'after', { extension: 'rescue' })
  const before = fingerprint(path)
  for (const flag of ['r', 'c'])
    await expect(Shelf.open(path, { flag })).rejects.toMatchObject({ code: 'SHELF_CORRUPT' })
  expect(fingerprint(path)).toEqual(before)
  expect((await Shelf.repair(path, repaired)).problems).toMatchObject([{ key: 'cleared/b' }])
  const { 'cleared/b': _, ...others } = CONTENTS.exited
  await expectWhole(repaired, others)
})

test('a backup of a shelf in format 1, and a repair of one that has lost its marker, are in format 3', async () => {
  const [path, backup, repaired] = [copyOf('exited'), freshPath(), freshPath()]
  const reader = await Shelf.open(path, { flag: 'r' })
  await reader.backup(backup).finally(() => reader.close())
  rmSync(join(path, 'LEVEL-SHELF'))
  await Shelf.repair(path, repaired)
  for (const made of [backup, repaired]) {
    expect(formatOf(made)).toBe(3)
    await expectWhole(made, CONTENTS.exited)
  }
})

test('in a database that the program gives, a writer upgrades the header and a reader does not', async () => {
  const db = new Level(join(copyOf('plain'), 'db-1'), { valueEncoding: 'buffer' })
  const formats = []
  for (const flag of ['r', 'w']) {
    await db.open()
    const shelf = await Shelf.open(db, { flag })
    expect(await shelf.keys().all()).toEqual(['classes', 'deep', 'expires'])
    await shelf.close()
    formats.push(JSON.parse((await db.get('m:header')).subarray(4, -4)).format)
  }
  await db.close()
  expect(formats).toEqual([1, 3])
})
