import { mkdirSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { run, temporaryDirectory } from '../../support/fixture.js'
import { contentsOf } from '../../support/storage.js'

const ENABLE = process.allowedNodeEnvironmentFlags.has('--permission') ? '--permission' : '--experimental-permission'
const NETWORK = process.allowedNodeEnvironmentFlags.has('--allow-net') ? ['--allow-net'] : []
const CHECKOUT = join(import.meta.dirname, '../../..')

/** The permissions that the manual lists, for a shelf in `home`. */
const needed = (home) => ({
  addons: '--allow-addons',
  code: `--allow-fs-read=${CHECKOUT}/*`,
  libc: '--allow-fs-read=/etc/alpine-release',
  read: `--allow-fs-read=${home}/*`,
  write: `--allow-fs-write=${home}/*`,
})

function runWith(permissions, source, location) {
  const flags = ['--no-warnings', ENABLE, ...NETWORK, ...Object.values(permissions).filter(Boolean)]
  return run(`try { ${source} } catch (error) { console.log(error.message) }`, location, flags)
}

test('a shelf is created, written, shared, backed up and read', async () => {
  const home = temporaryDirectory()
  mkdirSync(join(home, 'tmp'))
  const source = `
    process.env.TMPDIR = location + '/../tmp'
    const shelf = await Shelf.open(location, { shared: true })
    await shelf.setMany([['a', 1], ['large', 'x'.repeat(400_000)]])
    await shelf.compact()
    await shelf.backup(location + '-backup')
    await shelf.delete('large')
    console.log(await (await Shelf.open(location, { flag: 'r' })).get('a'))`
  const location = join(home, 'shelf')
  for (const round of [1, 2])
    expect(await runWith(needed(home), source.replace('-backup', `-${round}`), location)).toBe('1')
  expect(await contentsOf(location)).toEqual({ a: 1 })
  expect(Object.keys(await contentsOf(`${location}-2`))).toEqual(['a', 'large'])
})

test.each([
  ['addons', /SHELF_UNSUPPORTED.*--allow-addons/],
  ['libc', /SHELF_UNSUPPORTED.*--allow-fs-read for \/etc\/alpine-release/],
  ['read', /SHELF_IO.*--allow-fs-read for .*shelf/],
  ['write', /SHELF_IO.*--allow-fs-write for .*shelf/],
])('without the permission "%s", the error names its flag', async (name, message) => {
  const home = temporaryDirectory()
  const permissions = { ...needed(home), [name]: undefined }
  expect(await runWith(permissions, 'await Shelf.open(location)', join(home, 'shelf'))).toMatch(message)
})

test("durability 'power' is refused if Node forbids fsync", async () => {
  const home = temporaryDirectory()
  const source = `
    const fs = process.getBuiltinModule('node:fs')
    try { fs.fsyncSync(fs.openSync(location + '-probe', 'w')) } catch { console.log('forbidden') }
    await Shelf.open(location, { durability: 'power' })`
  expect(await runWith(needed(home), source, join(home, 'shelf'))).toMatch(
    /^(|forbidden\nSHELF_UNSUPPORTED: durability 'power' needs fsync.*Use durability 'process'.*)$/,
  )
})
