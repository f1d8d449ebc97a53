// Runs the steps that it is given on a shelf, and says when each begins and ends, and where each sync comes from.

import fs from 'node:fs'
import { Level } from 'level'
import { Shelf } from '../../../dist/index.js'
import { NAMESPACE, valueFor } from './steps.js'

const [root, steps] = [process.argv[2], JSON.parse(process.argv[3])]
const say = (line) => fs.writeSync(1, `${line}\n`)

// LevelDB's smallest buffer, so that little data makes many logs, tables and compactions.
const open = Level.prototype._open
Level.prototype._open = function (options) {
  if (failing.has('every open')) return Promise.reject(ioError())
  return open.call(this, { ...options, writeBufferSize: 2 ** 16, maxFileSize: 2 ** 20 })
}

Error.stackTraceLimit = 30
const failing = new Set()
const ioError = () => Object.assign(new Error('EIO'), { code: 'EIO' })
for (const name of ['fsyncSync', 'fdatasyncSync', 'fdatasync', 'writeSync', 'ftruncateSync']) {
  const original = fs[name]
  fs[name] = (descriptor, ...rest) => {
    if (descriptor > 2 && failing.delete(name)) throw ioError()
    if (name.includes('sync')) {
      const places = new Error().stack.match(/(?<=\/lib\/)(?!platform\/files|.*log-sync)[^:\n]+:\d+/g)
      const site = places?.find((place) => !place.includes('durable-files')) ?? 'unknown'
      say(`sync ${descriptor} ${site}`)
    }
    return original(descriptor, ...rest)
  }
}
const chainedBatch = Level.prototype._chainedBatch
Level.prototype._chainedBatch = function () {
  if (failing.delete('batch') || failing.has('every batch')) throw ioError()
  return chainedBatch.call(this)
}
process.emitWarning = ({ code }) => say(`warning ${code}`)

/**
 * Keeps an old log beside a new one for the rest of the run, as a slow disk would. All of a process's databases share one
 * thread for making tables, and here it waits for a table that is a pipe. The run must end in an exit or a kill.
 */
async function stallCompactions() {
  const db = new Level(`${root}-stalled-${process.pid}`)
  await db.open()
  fs.renameSync(`${root}-pipe`, `${db.location}/000005.ldb`)
  for (const _ of [1, 2]) await db.put('key', 'x'.repeat(100_000))
}

const shelves = []
async function write({ set, cache, ttl, version, isSync, exits }, shelf) {
  const entries = set.map(([key, size]) => [key, valueFor(version, size)])
  if (cache) return shelf.cache('cache', { maxEntries: 1000 }).set(...entries[0])
  if (isSync) return shelf.setSync(...entries[0])
  const writing = shelf.setMany(entries, { ttl })
  if (exits) process.exit()
  await writing
}
async function run(step) {
  const shelf = shelves.at(-1)?.namespace(NAMESPACE)
  for (const name of step.fails ?? []) failing.add(name)
  if (step.blocks) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, step.blocks)
  if (step.open) shelves.push(await Shelf.open(`${root}/home/shelf`, step.open))
  if (step.set) await write(step, shelf)
  if (step.remove) await shelf.delete(step.remove)
  if (step.removeFromRoot) await shelves.at(-1).delete(step.removeFromRoot)
  if (step.stalls) await stallCompactions()
  if (step.clear) await shelf.clear({ prefix: step.clear })
  if (step.scans) await shelf.count()
  if (step.compact) await shelves.at(-1).compact()
  if (step.backup) await shelves.at(-1).backup(`${root}/backups/backup`)
  if (step.close) await shelves.pop().close()
  if (step.kill) process.kill(process.pid, 'SIGKILL')
  if (step.rests) {
    await new Promise((resolve) => setTimeout(resolve, step.rests))
    await new Promise((resolve) => process.once('beforeExit', () => setImmediate(resolve)))
  }
}
for (const step of steps) {
  say(`begin ${step.version}`)
  await run(step).catch((error) => {
    if (!step.fails || error.code !== 'SHELF_IO') throw error
  })
  say(`end ${step.version}`)
}
