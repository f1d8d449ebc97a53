// Stand-ins for what other systems are documented to do. None of this shows that the code has run on them.

import fs from 'node:fs'
import net from 'node:net'
import { dirname, join } from 'node:path'
import { Level } from 'level'
import { afterEach, describe, expect, test, vi } from 'vitest'
import { Shelf } from '../../../lib/index.js'
import { contentsOf, filesIn, freshPath, shelfWith } from '../../support/storage.js'

const O_EXLOCK = 0x20
const LOCKED = { code: 'SHELF_LOCKED' }
const systemError = (code) => Object.assign(new Error(`${code}: as that system says`), { code })

afterEach(() => vi.restoreAllMocks())

/** `replacement` gets the real function first. */
function replace(object, name, replacement) {
  const original = object[name]
  return vi.spyOn(object, name).mockImplementation(function (...args) {
    return replacement((...given) => original.apply(this, given), ...args)
  })
}

const pretend = (platform) => vi.spyOn(process, 'platform', 'get').mockReturnValue(platform)

async function expectOneWriter(path, options) {
  const shelf = await Shelf.open(path, options)
  await expect(Shelf.open(`${path}/.`, { lockTimeout: 0 })).rejects.toMatchObject(LOCKED)
  await shelf.set('a', 1)
  await shelf.close()
  expect(await contentsOf(path, { lockTimeout: 0 })).toEqual({ a: 1 })
  expect(fs.readdirSync(path)).toEqual(['LEVEL-SHELF', 'db-1'])
}

describe.runIf(process.platform === 'linux')('in place of', () => {
  test('Windows, where a recursive mkdir of a root is EPERM, a shelf and its backup are made under one', async () => {
    const root = dirname(freshPath())
    pretend('win32')
    replace(net.Server.prototype, 'listen', (listen, options, done) =>
      listen({ ...options, path: `\0${options.path}` }, done),
    )
    replace(fs, 'mkdirSync', (mkdir, path, options) => {
      if (path === root) throw systemError('EPERM')
      return mkdir(path, options)
    })
    await expectOneWriter(join(root, 'shelf'), { durability: 'power' })
    const shelf = await Shelf.open(join(root, 'shelf'))
    await shelf.backup(join(root, 'backup')).finally(() => shelf.close())
    expect(await contentsOf(join(root, 'backup'))).toEqual({ a: 1 })
  })

  test('Windows, where LevelDB cannot open a long path, the error says so at once', async () => {
    const path = join(freshPath(), 'x'.repeat(230))
    pretend('win32')
    replace(net.Server.prototype, 'listen', (listen, options, done) =>
      listen({ ...options, path: `\0${options.path}` }, done),
    )
    vi.spyOn(Level.prototype, '_open').mockImplementation(async function () {
      const message = `IO error: LockFile ${this.location}/LOCK: The system cannot find the path specified.\r\n`
      throw Object.assign(new Error(message), { code: 'LEVEL_LOCKED' })
    })
    await expect(Shelf.open(path)).rejects.toThrow(/SHELF_IO.*path is \d+ characters too long/)
  })

  /** O_EXLOCK takes a lock that belongs to one descriptor. */
  function macOs({ isShare = () => false } = {}) {
    const locks = new Map()
    pretend('darwin')
    replace(fs, 'openSync', (open, path, flags, mode) => {
      if (typeof flags !== 'number' || !(flags & O_EXLOCK)) return open(path, flags, mode)
      if (isShare(path)) throw systemError('ENOTSUP')
      if ([...locks.values()].includes(path)) throw systemError('EAGAIN')
      const descriptor = open(path, flags & ~O_EXLOCK, mode)
      locks.set(descriptor, path)
      return descriptor
    })
    replace(fs, 'closeSync', (close, descriptor) => close(descriptor) ?? void locks.delete(descriptor))
  }

  test('macOS, a directory on an SMB share has one writer', async () => {
    const path = freshPath()
    vi.stubEnv('TMPDIR', dirname(path))
    macOs({ isShare: (locked) => locked.startsWith(path) })
    await expectOneWriter(path).finally(() => vi.unstubAllEnvs())
  })

  test.each([
    ['a directory', (path) => path, /journal-a$/],
    ['a LevelDB that the program gives', (path) => new Level(path), /\d\.log$/],
  ])("macOS, durability 'power' in %s waits for Node's sync of the log, and fails with it", async (_, locate, log) => {
    macOs()
    const location = locate(freshPath())
    const shelf = await Shelf.open(location, { durability: 'power' })
    const synced = []
    const fsync = replace(fs, 'fdatasync', (_, file, done) =>
      setTimeout(() => done(void synced.push(fs.readlinkSync(`/proc/self/fd/${file}`))), 20),
    )
    await shelf.set('a', 1)
    expect(synced).toEqual([expect.stringMatching(log)])
    fsync.mockImplementation((_, done) => done(systemError('EIO')))
    await expect(shelf.set('b', 1)).rejects.toMatchObject({ code: 'SHELF_IO' })
    await shelf.close()
    await location.close?.()
  })

  test('macOS, which has no path to a descriptor, a rename is harmless and a removal is noticed', async () => {
    macOs()
    const [path, moved] = [freshPath(), freshPath()]
    const shelf = await Shelf.open(path)
    fs.renameSync(path, moved)
    await shelf.set('a', 1)
    // This waits until LevelDB has the earlier write.
    await shelf.clear({ prefix: 'none' })
    await shelf.sync()
    expect(await contentsOf(moved, { flag: 'r' })).toEqual({ a: 1 })
    fs.rmSync(moved, { recursive: true })
    await expect(shelf.close()).rejects.toMatchObject({ code: 'SHELF_IO' })
  })

  test('Bun, which refuses the name of a socket at full length, there is one writer', async () => {
    replace(net.Server.prototype, 'listen', (listen, options, done) => {
      if (options.path.length >= 108) throw systemError('ENAMETOOLONG')
      return listen(options, done)
    })
    await expectOneWriter(freshPath())
  })
})

describe.each([
  ['a directory', (path) => path],
  ['a LevelDB that the program gives', (path) => new Level(path)],
])('when LevelDB cannot lock %s', (_, locate) => {
  async function openFailingWith(message) {
    const path = await shelfWith({})
    vi.spyOn(Level.prototype, '_open').mockImplementation(async function () {
      throw Object.assign(new Error(message.replace('FILE', join(this.location, 'LOCK'))), { code: 'LEVEL_LOCKED' })
    })
    return Shelf.open(locate(path), { lockTimeout: 20 }).catch((error) => error)
  }

  test.each(['IO error: lock FILE: No locks available', 'IO error: LockFile FILE: Access is denied.\r\n'])(
    'the cause is reported for %j',
    async (message) => {
      const cause = message.split(': ')[2].trim()
      expect(await openFailingWith(message)).toMatchObject({
        code: 'SHELF_IO',
        message: expect.stringContaining(cause),
      })
    },
  )

  test.each([
    'IO error: lock FILE: Resource temporarily unavailable',
    'IO error: LockFile FILE: The process cannot access the file because it is being used by another process.\r\n',
  ])('another writer is reported for %j', async (message) => {
    expect(await openFailingWith(message)).toMatchObject(LOCKED)
  })

  test('a sharing violation is known in any language', async () => {
    replace(fs, 'openSync', (open, path, flags, mode) => {
      if (flags === 'r+') throw systemError('EBUSY')
      return open(path, flags, mode)
    })
    expect(await openFailingWith('IO error: LockFile FILE: Der Prozess kann nicht zugreifen.')).toMatchObject(LOCKED)
  })
})

test('a backup into the root of the file system is refused, untouched', async () => {
  const path = await shelfWith({ a: 1 })
  const shelf = await Shelf.open(path)
  const made = vi.spyOn(fs, 'mkdirSync')
  await expect(shelf.backup('/')).rejects.toThrow(/is in use/)
  expect(made).not.toHaveBeenCalled()
  await shelf.close()
  expect(filesIn(path)).toContain('LEVEL-SHELF')
})
