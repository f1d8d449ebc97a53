// One of the processes that have a store open together. It answers each message from its director; an error ends it.
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises'
import { keyOf, recordMakers, shuffledIndexes } from '../../records.js'
import { Profiler } from '../../trial/profiler.js'
import { addVisit } from '../edits.js'

const TURN_MS = 5
const WARMING_CHUNK = 1000

const { store, size, directory, options, preread, position, processes, hotKey } = JSON.parse(process.argv[2])
const { open } = await import(`../../stores/${store}.js`)

// Each process has records of its own, so it knows what they must hold in the end.
const ids = shuffledIndexes(size).filter((_, at) => at % processes === position)
const keys = Array.from(ids, keyOf)
let db
let records
/** How many of each method it has made since it opened the store. */
let calls

const methods = {
  get: {
    step: (at) => db.get(keys[at]),
    receive(value, at) {
      if (value.id !== ids[at]) throw new Error('A read gave the wrong record')
    },
  },
  set: {
    step(at) {
      addVisit(records[at])
      return db.set(keys[at], records[at])
    },
  },
  update: { step: () => (db.update ?? db.editAtomically)(hotKey, addVisit) },
}

const commands = {
  async open() {
    db = await open(directory, options)
    records = Array.from(ids, (id) => recordMakers.plain(id))
    calls = { get: 0, set: 0, update: 0 }
    for (let at = 0; at < keys.length && preread; at += WARMING_CHUNK) {
      await Promise.all(keys.slice(at, at + WARMING_CHUNK).map((key) => db.get(key)))
    }
    return {}
  },

  /** `start` is on the clock of `hrtime`, which all processes have in common. */
  async work({ method, start, budget, isProfiled }) {
    const profiler = isProfiled ? new Profiler() : undefined
    const from = performance.now() + start - Number(process.hrtime.bigint()) / 1e6
    await sleep(Math.max(0, from - performance.now()))
    await profiler?.start()
    const operations = await repeatUntil(method, from + budget)
    const ms = performance.now() - from
    await profiler?.stop()
    return { operations, ms, profile: profiler?.profile }
  },

  async close() {
    await db.close()
    return commands.written()
  },

  written: () => keys.slice(0, calls.set).map((key, at) => [key, records[at]]),
}

/** Reads the clock after every call, or a process that was kept waiting would catch up once the others had stopped. */
async function repeatUntil(method, deadline) {
  const { step, receive } = methods[method]
  const before = calls[method]
  let count = before
  for (let now = performance.now(); now < deadline; now = performance.now()) {
    for (const pause = Math.min(now + TURN_MS, deadline); performance.now() < pause; count++) {
      const at = count % keys.length
      let result = step(at)
      if (result instanceof Promise) result = await result
      receive?.(result, at)
    }
    await nextTurn()
  }
  calls[method] = count
  return count - before
}

process.on('message', async (message) => process.send(await commands[message.command](message)))
process.on('disconnect', () => process.exit())
