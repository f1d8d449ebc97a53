// One of the processes that have a store open together. It answers each message from its director; an error ends it.
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises'
import { keyOf, recordMakers, shuffledIndexes } from '../../records.js'
import { Profiler } from '../../trial/profiler.js'
import { addVisit } from '../edits.js'

const TURN_MS = 5
const WARMING_CHUNK = 1000

const { store, size, method, directory, options, preread, position, processes, hotKey } = JSON.parse(process.argv[2])
const { open } = await import(`../../stores/${store}.js`)

// Each process has records of its own, so it knows what they must hold in the end.
const ids = shuffledIndexes(size).filter((_, at) => at % processes === position)
const keys = Array.from(ids, keyOf)
let db
let records
let calls

const { step, receive } = {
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
}[method]

const commands = {
  async open() {
    db = await open(directory, options)
    records = Array.from(ids, (id) => recordMakers.plain(id))
    calls = 0
    for (let at = 0; at < keys.length && method === 'get' && preread; at += WARMING_CHUNK) {
      await Promise.all(keys.slice(at, at + WARMING_CHUNK).map((key) => db.get(key)))
    }
    return {}
  },

  /** `start` is on the clock of `hrtime`, which all processes have in common. */
  async work({ start, budget, isProfiled }) {
    const profiler = isProfiled ? new Profiler() : undefined
    const from = performance.now() + start - Number(process.hrtime.bigint()) / 1e6
    await sleep(Math.max(0, from - performance.now()))
    await profiler?.start()
    const operations = await repeatUntil(from + budget)
    const ms = performance.now() - from
    await profiler?.stop()
    return { operations, ms, profile: profiler?.profile }
  },

  async close() {
    await db.close()
    return method === 'set' ? keys.slice(0, calls).map((key, at) => [key, records[at]]) : []
  },
}

/** Reads the clock after every call, or a process that was kept waiting would catch up once the others had stopped. */
async function repeatUntil(deadline) {
  const before = calls
  for (let now = performance.now(); now < deadline; now = performance.now()) {
    for (const pause = Math.min(now + TURN_MS, deadline); performance.now() < pause; calls++) {
      const at = calls % keys.length
      let result = step(at)
      if (result instanceof Promise) result = await result
      receive?.(result, at)
    }
    await nextTurn()
  }
  return calls - before
}

process.on('message', async (message) => process.send(await commands[message.command](message)))
process.on('disconnect', () => process.exit())
