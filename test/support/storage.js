// What the tests of the storage layer share: directories, their files, child processes and a source of chance.

import { spawn, spawnSync } from 'node:child_process'
import { createHash, randomBytes } from 'node:crypto'
import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { expect, onTestFinished } from 'vitest'
import { openStore } from '../../lib/backends/index.js'
import { Shelf } from '../../lib/index.js'
import { AS_ROLE, BUILT, signalOf, temporaryDirectory } from './fixture.js'

/** A path at which there is nothing yet, in a directory that goes when the test ends. */
export function freshPath(parent) {
  return join(temporaryDirectory(parent), 'shelf')
}

/** Stores `values` in a shelf, closes it, and gives its path. */
export async function shelfWith(values, path = freshPath(), options = {}) {
  const shelf = await Shelf.open(path, options)
  await shelf.setMany(Object.entries(values))
  await shelf.close()
  return path
}

/** Opens a shelf, expects it to pass `verify()`, and gives all that it holds. */
export async function contentsOf(location, options) {
  const shelf = await Shelf.open(location, options)
  try {
    expect((await shelf.verify()).problems).toEqual([])
    return Object.fromEntries(await shelf.entries().all())
  } finally {
    await shelf.close()
  }
}

/** The backend of an opener that does not share. */
export async function openBackend(location, backend) {
  return (await openStore(location, { backend, store: { cacheBytes: 0 } })).backend
}

export function hasCommand(name) {
  return spawnSync(name, ['--version']).status === 0
}

/** The paths of all files under `directory`, from there. */
export function filesIn(directory) {
  return readdirSync(directory, { recursive: true })
    .filter((name) => statSync(join(directory, name)).isFile())
    .sort()
}

export function fingerprint(directory) {
  const hash = (name) => createHash('md5').update(readFileSync(join(directory, name)))
  return Object.fromEntries(filesIn(directory).map((name) => [name, hash(name).digest('hex')]))
}

export function sizeOf(directory) {
  return filesIn(directory).reduce((sum, name) => sum + statSync(join(directory, name)).size, 0)
}

export function flipBit(file, offset, bit = 0) {
  const bytes = readFileSync(file)
  bytes[offset] ^= 1 << bit
  writeFileSync(file, bytes)
}

/** Flips a bit `shift` bytes after the start of `text`, in the newest file with that extension that holds it. */
export function flipText(directory, text, { extension = '.ldb', shift = 0, bit = 0 } = {}) {
  const file = filesIn(directory)
    .map((name) => join(directory, name))
    .findLast((path) => path.endsWith(extension) && readFileSync(path).includes(text))
  flipBit(file, readFileSync(file).indexOf(text) + shift, bit)
  return file
}

/** Bytes that take their full size in a shelf. Equal pages of a value are stored once, so zeros would take next to none. */
export function ballast(length) {
  return randomBytes(length)
}

/** Gives whole numbers below a bound, the same ones for the same seed. */
export function chance(seed) {
  let count = 0
  return (bound) => createHash('md5').update(`${seed}:${count++}`).digest().readUInt32LE() % bound
}

/**
 * Runs the function `main(Shelf, ...args)` in a new process, where `say(line)` prints at once and there is `globalThis.ballast`. `wrapper` is a command
 * to run Node under.
 */
export function start(main, args = [], { wrapper = [], env } = {}) {
  const source = `
    import { Shelf } from ${JSON.stringify(BUILT)}${AS_ROLE}
    globalThis.ballast = (length) => process.getBuiltinModule('node:crypto').randomBytes(length)
    const say = (line) => process.getBuiltinModule('node:fs').writeSync(1, line + '\\n')
    await (${main})(Shelf, ...${JSON.stringify(args)})`
  const [command, ...rest] = [...wrapper, process.execPath, '--input-type=module', '--eval', source]
  // Reading extra certificates can double the time that Node takes to start.
  const child = spawn(command, rest, { env: { ...process.env, NODE_EXTRA_CA_CERTS: undefined, ...env } })
  const lines = []
  const reader = createInterface({ input: child.stdout }).on('line', (line) => lines.push(line))
  let stderr = ''
  child.stderr.on('data', (data) => {
    stderr += data
  })
  const ended = new Promise((resolve, reject) => {
    child
      .on('error', reject)
      .on('close', (code, signal) => resolve({ code, signal: signalOf(code, signal, stderr), lines, stderr }))
  })
  const kill = () => {
    child.kill('SIGKILL')
    return ended
  }
  onTestFinished(kill)
  const said = (wanted) =>
    new Promise((resolve, reject) => {
      if (lines.includes(wanted)) return resolve()
      reader.on('line', (line) => line === wanted && resolve())
      ended.then(() => reject(new Error(`the process ended without saying ${wanted}: ${stderr}`)))
    })
  return { pid: child.pid, stdin: child.stdin, lines, said, ended, kill }
}

/** Like `start`, for a process that must succeed. Gives the lines that it said. */
export async function run(main, args, options) {
  const { code, lines, stderr } = await start(main, args, options).ended
  if (code !== 0) throw new Error(`the process ended with code ${code}: ${stderr}`)
  return lines
}
