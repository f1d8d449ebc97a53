import fc from 'fast-check'
import { expect, test } from 'vitest'
import { Shelf } from '../../lib/index.js'
import { BACKENDS, MODES, ROLE, sleep } from '../support/fixture.js'

const key = fc.constantFrom('', 'a', 'ab', 'b', 'c')
const prefix = fc.constantFrom('', 'a', 'c')
const value = fc.nat(9).map((n) => ({ list: [n], tags: new Set(), when: new Date(n), bytes: new Uint8Array(1) }))
const edit = fc.constantFrom(
  (target) => target.list.push(target.list.length),
  (target) => target.list.reverse(),
  (target) => target.tags.add(target.tags.size),
  (target) => target.when.setTime(target.when.getTime() + 1),
  (target) => target.bytes[0]++,
)

const sorted = (model, start = '') =>
  [...model].filter(([k]) => k.startsWith(start)).sort(([a], [b]) => (a < b ? -1 : 1))

/** Each step acts on the model at once, and gives a promise that the run may or may not await before the next step. */
const STEPS = {
  set: [fc.tuple(key, value), (run, k, v) => run.shelf.set(k, structuredClone(run.put(k, v)))],
  setMany: [
    fc.tuple(fc.array(fc.tuple(key, value), { maxLength: 3 })),
    (run, entries) => run.shelf.setMany(entries.map(([k, v]) => [k, structuredClone(run.put(k, v))])),
  ],
  delete: [fc.tuple(key), (run, k) => expect(run.shelf.delete(k)).resolves.toBe(run.drop(k))],
  clear: [
    fc.tuple(prefix, fc.constantFrom(undefined, 1)),
    (run, start, limit) => {
      for (const [k] of sorted(run.model, start).slice(0, limit)) run.drop(k)
      return run.shelf.clear({ prefix: start, limit })
    },
  ],
  has: [fc.tuple(key), (run, k) => expect(run.shelf.has(k)).resolves.toBe(run.model.has(k))],
  count: [
    fc.tuple(prefix),
    (run, p) => expect(run.shelf.count({ prefix: p })).resolves.toBe(sorted(run.model, p).length),
  ],
  keys: [fc.tuple(), (run) => expect(run.shelf.keys().all()).resolves.toEqual(sorted(run.model).map(([k]) => k))],
  update: [
    fc.tuple(key, edit),
    (run, k, change) => {
      if (run.model.has(k)) change(run.detach(k).model.get(k))
      return run.shelf.update(k, (copy) => void (copy && change(copy)))
    },
  ],
  sync: [fc.tuple(), (run) => run.shelf.sync()],
}

/** These are awaited, with all before them, as they hand out or edit live objects. */
const SETTLED_STEPS = {
  get: [
    fc.tuple(key),
    async (run, k) => {
      const got = await run.shelf.get(k)
      expect(got).toEqual(run.model.get(k))
      if (got) run.held.push({ k, got, live: run.mode !== 'copy' })
    },
  ],
  entries: [
    fc.tuple(prefix),
    (run, p) => expect(run.shelf.entries({ prefix: p }).all()).resolves.toEqual(sorted(run.model, p)),
  ],
  editHeld: [
    fc.tuple(fc.nat(), edit),
    (run, at, change) => {
      const held = run.held[at % run.held.length]
      if (held) change(held.got)
      if (held?.live) change(run.model.get(held.k))
    },
  ],
  move: [
    fc.tuple(key, key),
    (run, from, to) => {
      const moved = run.model.get(from)
      if (run.drop(from)) run.put(to, moved)
      return run.shelf.transaction(async (tx) => {
        const found = await tx.get(from)
        if (await tx.delete(from)) await tx.set(to, found)
      })
    },
  ],
  syncCalls: [
    fc.tuple(key, value, key, value, key),
    async (run, first, v1, second, v2, deleted) => {
      if (typeof run.location !== 'string' || ROLE) return
      const earlier = run.shelf.set(first, structuredClone(run.put(first, v1)))
      run.shelf.setSync(second, structuredClone(run.put(second, v2)))
      expect([run.shelf.hasSync(deleted), run.shelf.deleteSync(deleted)]).toEqual(Array(2).fill(run.drop(deleted)))
      await earlier
    },
  ],
  pause: [fc.tuple(), () => sleep(12)],
  release: [fc.tuple(), (run) => run.detach().shelf.release()],
  reopen: [fc.tuple(), (run) => run.reopen()],
}

class Run {
  model = new Map()
  held = []

  constructor(location, options) {
    Object.assign(this, { location, options, mode: options.mode })
  }

  detach(k) {
    for (const held of this.held) held.live &&= k !== undefined && held.k !== k
    return this
  }

  put(k, v) {
    this.detach(k).model.set(k, structuredClone(v))
    return v
  }

  drop(k) {
    return this.detach(k).model.delete(k)
  }

  async reopen(flag = 'w') {
    await this.detach().shelf?.close()
    this.shelf = await Shelf.open(this.location, { ...this.options, flag })
  }
}

const ALL = { ...STEPS, ...SETTLED_STEPS }
const step = fc.oneof(
  ...Object.entries(ALL).map(([name, [args]]) => ({
    arbitrary: fc.record({ name: fc.constant(name), args }),
    weight: ['set', 'get', 'editHeld'].includes(name) ? 5 : 1,
  })),
)

test.each(MODES.flatMap((mode) => Object.keys(BACKENDS).map((on) => [mode, on])))(
  'random calls, edits and reopenings in %s mode on %s agree with a Map',
  async (mode, on) => {
    const location = BACKENDS[on]()
    const durability = fc.constantFrom('process', 'buffered')
    const property = fc.asyncProperty(
      durability,
      fc.constantFrom(0, 5000, 1e6),
      fc.array(step, { maxLength: 60, size: 'max' }),
      async (durability, readCache, steps) => {
        const run = new Run(location, { mode, durability, readCache })
        const pending = []
        await run.reopen('n')
        try {
          for (const { name, args } of steps) {
            if (name in STEPS) {
              pending.push(ALL[name][1](run, ...args))
            } else {
              await Promise.all(pending.splice(0))
              await ALL[name][1](run, ...args)
            }
          }
          await Promise.all(pending)
          await run.reopen()
          expect(await run.shelf.entries().all()).toEqual(sorted(run.model))
          expect(await run.shelf.verify()).toEqual({ ok: true, records: run.model.size, problems: [] })
        } finally {
          await run.shelf.close()
        }
      },
    )
    await fc.assert(property, { seed: 20261221, numRuns: Number(process.env.SHELF_MODEL_RUNS ?? 30) })
  },
)
