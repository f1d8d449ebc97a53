import { execFileSync, spawnSync } from 'node:child_process'
import fs, { chmodSync, cpSync, existsSync, mkdirSync, readdirSync, renameSync, rmSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { Shelf } from '../../../lib/index.js'
import { contentsOf, fingerprint, freshPath, run, shelfWith, start } from '../../support/storage.js'

async function read(Shelf, path, ending) {
  const shelf = await Shelf.open(path, { flag: 'r' })
  say(await shelf.get('a'))
  if (ending === 'close') await shelf.close()
  if (ending === 'exit') process.exit()
  if (ending === 'hang') setInterval(() => {}, 1000)
}

test('flag r changes no byte, and leaves no temporary file however it ends', { tags: 'posix' }, async () => {
  const path = await shelfWith({ a: 1 })
  const before = fingerprint(path)
  const env = { TMPDIR: freshPath() }
  mkdirSync(env.TMPDIR)
  const killed = start(read, [path, 'hang'], { env })
  await killed.said('1')
  await killed.kill()
  expect(readdirSync(env.TMPDIR)).toHaveLength(1)
  for (const ending of ['close', 'exit', 'natural']) {
    expect(await run(read, [path, ending], { env })).toEqual(['1'])
    expect(readdirSync(env.TMPDIR)).toEqual([])
  }
  expect(fingerprint(path)).toEqual(before)
})

test.skipIf(process.platform === 'win32')('flag r reads a directory that it may not write to', async () => {
  const path = await shelfWith({ a: 1 })
  chmodSync(dirname(path), 0o755)
  execFileSync('chmod', ['-R', 'a=rX', path])
  onTestFinished(() => void execFileSync('chmod', ['-R', 'u+w', path]))
  const lines = await run(
    async (Shelf, path) => {
      // Permissions do not bind root.
      if (process.getuid() === 0) process.setuid(65534)
      const shelf = await Shelf.open(path, { flag: 'r' })
      say(`${await shelf.get('a')} ${(await shelf.verify()).ok}`)
      say(await Shelf.open(path).catch((error) => error.code))
    },
    [path],
  )
  expect(lines).toEqual(['1 true', 'SHELF_IO'])
})

test.runIf(existsSync('/dev/shm'))(
  'a reader on another file system outlives the files that it began with',
  async () => {
    const path = freshPath('/dev/shm')
    await shelfWith({ a: 1, b: 2 }, path)
    const reader = await Shelf.open(path, { flag: 'r' })
    await contentsOf(path, { flag: 'n' })
    expect(await reader.values().all()).toEqual([1, 2])
    await reader.close()
  },
)

test('a reader beside a busy writer sees one moment, no older than its open', async () => {
  const path = freshPath()
  const writer = start(
    async (Shelf, path) => {
      for (let step = 1; ; ) {
        const shelf = await Shelf.open(path)
        for (let steps = 0; steps < 20; steps++, step++) {
          await shelf.setMany(Object.entries({ a: step, z: step, [`step ${step}`]: 1, padding: 'x'.repeat(20_000) }))
          say(step)
          if (steps === 10) await shelf.compact()
        }
        await shelf.close()
      }
    },
    [path],
  )
  await writer.said('1')
  for (let round = 0; round < 60; round++) {
    const acknowledged = Number(writer.lines.at(-1))
    const reader = await Shelf.open(path, { flag: 'r' })
    const step = await reader.get('a')
    expect(step).toBeGreaterThanOrEqual(acknowledged)
    expect((await reader.verify()).problems).toEqual([])
    expect([await reader.get('z'), await reader.count({ prefix: 'step ' })]).toEqual([step, step])
    await reader.close()
  }
  expect((await writer.kill()).signal).toBe('SIGKILL')
})

test('a reader tries again if the writer retires a log between its look at the manifest and at the logs', async () => {
  const path = await shelfWith({ a: 1 })
  const later = freshPath()
  cpSync(path, later, { recursive: true })
  await shelfWith({ a: 2 }, later)
  let moved = false
  const original = fs.readdirSync
  const spy = vi.spyOn(fs, 'readdirSync').mockImplementation((directory, ...rest) => {
    if (!moved && directory === join(path, 'db-1')) {
      moved = true
      rmSync(directory, { recursive: true })
      renameSync(join(later, 'db-1'), directory)
    }
    return original(directory, ...rest)
  })
  onTestFinished(() => spy.mockRestore())
  expect(await contentsOf(path, { flag: 'r' })).toEqual({ a: 2 })
})

const canMount = spawnSync('unshare', ['-rm', 'mount', '-t', 'tmpfs', 'tmpfs', '/mnt']).status === 0

describe.runIf(canMount)('in a container whose file system is read-only', () => {
  async function readWith(shm) {
    const path = await shelfWith({ a: 1 })
    const readOnly = `mount --bind "$0" "$0" && mount -o remount,bind,ro "$0" && mount -t tmpfs -o ${shm} tmpfs /dev/shm`
    const wrapper = ['unshare', '-rm', 'sh', '-c', `${readOnly} && "$@" && ls /dev/shm`, dirname(path)]
    return start(read, [path, 'close'], { wrapper, env: { TMPDIR: dirname(path) } }).ended
  }

  test('flag r works if /dev/shm can be written, and leaves nothing there', async () => {
    expect(await readWith('rw')).toMatchObject({ lines: ['1'], stderr: '' })
  })

  test('flag r otherwise says that it needs a temporary directory, and how to choose one', async () => {
    expect((await readWith('ro')).stderr).toMatch(/SHELF_IO.*writable temporary directory.*TMPDIR.*EROFS/)
  })
})
