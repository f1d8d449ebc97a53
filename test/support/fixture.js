import { spawn } from 'node:child_process'
import { existsSync, mkdtempSync, rmSync, statfsSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { MemoryLevel } from 'memory-level'
import { expect, onTestFinished, vi } from 'vitest'
import { Shelf } from '../../lib/index.js'
import { postgres } from '../../lib/postgres.js'
import { openAsShared, openOnPostgres } from './as-shared.js'

export const MODES = ['copy', 'writeback', 'autosave']
export const LIVE_MODES = ['writeback', 'autosave']
/** `'holder'`, `'guest'` or `'postgres'` where the tests run on a shared shelf. */
export const ROLE = process.env.SHELF_TEST_ROLE
if (ROLE === 'postgres') openOnPostgres(Shelf, postgres)
else if (ROLE) openAsShared(Shelf, ROLE)

export const BUILT = new URL('../../dist/index.js', import.meta.url).href
export const BUILT_POSTGRES = new URL('postgres.js', BUILT).href

/** What follows the import of `Shelf` in a child process, for it to have the same role. */
export const AS_ROLE =
  ROLE === 'postgres'
    ? `;(${openOnPostgres})(Shelf, (await import(${JSON.stringify(BUILT_POSTGRES)})).postgres)`
    : ROLE
      ? `;(${openAsShared})(Shelf, '${ROLE}')`
      : ''

/** A directory that is removed when the test ends. */
export function temporaryDirectory(parent = tmpdir()) {
  const directory = mkdtempSync(join(parent, 'level-shelf-test-'))
  onTestFinished(() => rmSync(directory, { recursive: true, force: true }))
  return directory
}

/** Like a browser's database, it has neither synchronous reads nor snapshots. */
function asynchronousLevel() {
  const db = new MemoryLevel()
  Object.assign(db.supports, { getSync: false, explicitSnapshots: false })
  return db
}

/** Opening and removing a database is mostly waiting for the disk, which a file system in memory spares. */
function memoryFileSystem(path = '/dev/shm') {
  if (!existsSync(path)) return undefined
  const { bavail, bsize } = statfsSync(path)
  return bavail * bsize > 2 ** 31 ? path : undefined
}

const GIVEN = { 'memory-level': () => new MemoryLevel(), 'a database without getSync': asynchronousLevel }
const LOCATIONS = { LevelDB: () => join(temporaryDirectory(memoryFileSystem()), 'shelf'), ...GIVEN }

/** Only a directory can be shared. */
export const BACKENDS = ROLE ? { LevelDB: LOCATIONS.LevelDB } : LOCATIONS

/**
 * A place for a shelf, for one test. When the test ends, what is open is closed and the shelf must pass `verify()`.
 * Whatever reaches `onError` is in `errors`, and fails the test unless the test takes it out.
 */
export function place(options = {}, backend = 'LevelDB') {
  const location = LOCATIONS[backend]()
  const errors = []
  let shelf
  let secret

  onTestFinished(async () => {
    if (!shelf) return
    await shelf.close()
    expect(errors).toEqual([])
    const last = await Shelf.open(location, { flag: 'w', secret })
    const report = await last.verify().finally(() => last.close())
    expect(report).toMatchObject({ ok: true, problems: [] })
  })

  /** Closes the shelf if it is open, and opens it again. */
  async function open(more = {}) {
    await shelf?.close()
    const all = { onError: (error) => errors.push(error), ...options, ...more }
    shelf = await Shelf.open(location, all)
    secret = all.secret
    return shelf
  }

  /** What another process would find in the directory right now, with no call to the open shelf. */
  async function stored() {
    const reader = await Shelf.open(location, { flag: 'r', secret, types: options.types, named: options.named })
    return Object.fromEntries(
      await reader
        .entries()
        .all()
        .finally(() => reader.close()),
    )
  }

  return { location, errors, open, stored }
}

/** Windows has no signals. There a process that kills itself ends with code 1, and says nothing. */
export function signalOf(code, signal, stderr) {
  return process.platform === 'win32' && code === 1 && stderr === '' ? 'SIGKILL' : signal
}

/** Starts Node on `source`, a module in which `Shelf` is the built one and `location` is given. */
export function start(source, location, nodeOptions = []) {
  const module = `import { Shelf } from ${JSON.stringify(BUILT)}${AS_ROLE}\nconst location = ${JSON.stringify(location)}\n${source}`
  const child = spawn(process.execPath, [...nodeOptions, '--input-type=module', '--eval', module])
  onTestFinished(() => child.kill('SIGKILL'))
  const output = { stdout: '', stderr: '' }
  for (const name of ['stdout', 'stderr']) child[name].on('data', (data) => (output[name] += data))
  const ended = new Promise((resolve) =>
    child.on('close', (code, signal) => resolve({ code, signal: signalOf(code, signal, output.stderr), ...output })),
  )
  return { child, output, ended }
}

/** Runs `source` to its end, which must be a clean one, and gives what it printed. */
export async function run(source, location, nodeOptions) {
  const { stdout, ...end } = await start(source, location, nodeOptions).ended
  expect(end).toEqual({ code: 0, signal: null, stderr: '' })
  return stdout.trim()
}

/** Moves the clock on and stops it there, for one test, and gives the time. It leaves timers alone. */
export function travel(ms) {
  const then = Date.now() + ms
  const clock = vi.spyOn(Date, 'now').mockReturnValue(then)
  onTestFinished(() => clock.mockRestore())
  return then
}

export function sleep(ms) {
  return new Promise((resolve) => setTimeout(resolve, ms))
}

/** Repeats `check` until it no longer throws. */
export async function eventually(check) {
  for (const deadline = Date.now() + 20_000; Date.now() < deadline; await sleep(10)) {
    try {
      return await check()
    } catch {}
  }
  return check()
}

/** Collects garbage, with the turns of the event loop that weak references need. */
export async function collect() {
  for (let round = 0; round < 3; round++) {
    await sleep(1)
    globalThis.gc()
  }
  await sleep(1)
}
