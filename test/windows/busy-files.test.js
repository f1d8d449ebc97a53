// Windows renames nothing over a file that is open. A descriptor that is held here stands for a virus scanner's.

import { execFile } from 'node:child_process'
import fs from 'node:fs'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { expect, test } from 'vitest'
import { Shelf } from '../../lib/index.js'
import { sleep } from '../support/fixture.js'
import { contentsOf, freshPath, shelfWith, start } from '../support/storage.js'

/** Resolves to the outcome of `action`, which runs while `file` is open for a second and a half. */
async function whileOpen(file, action) {
  const descriptor = fs.openSync(file, 'r')
  const [outcome] = await Promise.all([action(), sleep(1500).then(() => fs.closeSync(descriptor))])
  return outcome
}

test('this system refuses such a rename', async () => {
  const [file, other] = [freshPath(), freshPath()]
  for (const path of [file, other]) fs.writeFileSync(path, '')
  await whileOpen(file, async () => expect(() => fs.renameSync(other, file)).toThrow(/EPERM|EBUSY/))
})

test.each([
  ['LEVEL-SHELF', 'n', {}],
  ['db-1/CURRENT', 'c', { a: 1 }],
])('an open waits for %s, under flag %s', async (name, flag, contents) => {
  const path = await shelfWith({ a: 1 })
  expect(await whileOpen(join(path, name), () => contentsOf(path, { flag }))).toEqual(contents)
  expect(await contentsOf(path)).toEqual(contents)
})

test('an upgrade waits for the marker', async () => {
  const path = freshPath()
  fs.cpSync(new URL('../fixtures/format-1/exited', import.meta.url), path, { recursive: true })
  expect(await whileOpen(join(path, 'LEVEL-SHELF'), () => contentsOf(path))).toMatchObject({ logged: 1 })
})

test('a guest takes over while the name of the holder is being read', async () => {
  const path = freshPath()
  const holder = start(
    async (Shelf, path) => {
      await Shelf.open(path, { shared: true })
      say('holding')
      setInterval(() => {}, 1000)
    },
    [path],
  )
  await holder.said('holding')
  const guest = await Shelf.open(path, { shared: true })
  await whileOpen(join(path, 'LEVEL-SHELF.shared/holder'), () => holder.kill().then(() => guest.set('a', 1)))
  expect(await contentsOf(path, { shared: true })).toEqual({ a: 1 })
  await guest.close()
})

test('the command waits for the file that an export replaces', async () => {
  const [path, file] = [await shelfWith({ a: 1 }), freshPath()]
  fs.writeFileSync(file, 'old')
  const command = [join(import.meta.dirname, '../../dist/cli.js'), 'export', path, file]
  const descriptor = fs.openSync(file, 'r')
  const exporting = promisify(execFile)(process.execPath, command)
  await expect.poll(() => fs.readdirSync(join(file, '..')).length, { timeout: 60_000 }).toBe(2)
  await sleep(500).then(() => fs.closeSync(descriptor))
  await exporting
  expect(fs.readFileSync(file, 'utf8')).toContain('{"key":"a","value":1}')
})

test('a writer opens again and again beside readers', async () => {
  const path = await shelfWith({ count: 0 })
  const read = async (Shelf, path) => {
    for (;;) {
      const shelf = await Shelf.open(path, { flag: 'r' })
      await shelf.get('count').finally(() => shelf.close())
      say('read')
    }
  }
  const readers = [start(read, [path]), start(read, [path])]
  await Promise.all(readers.map(({ said }) => said('read')))
  for (let count = 1; count <= 60; count++) await shelfWith({ count }, path)
  for (const { kill } of readers) expect((await kill()).stderr).toBe('')
  expect(await contentsOf(path)).toEqual({ count: 60 })
})
