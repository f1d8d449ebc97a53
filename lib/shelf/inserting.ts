import type { Mark } from '../store/history.js'
import { requireFunction } from './arguments.js'
import type { KeyChange } from './change.js'
import { expiryIn, ttlOf } from './expiry.js'
import type { Job } from './jobs.js'
import { after, andThen, ensuring, type Later } from './later.js'
import { handOut, lookUp } from './reading.js'
import type { Space } from './space.js'

/** A key's value as its first caller gets it, and the record that other callers' copies come from. */
interface Outcome {
  readonly value: unknown
  readonly record: Uint8Array
}

/** A callback of `getOrInsertComputed` that is running. */
export interface Computation {
  readonly job: Job
  readonly since: Mark
  readonly outcome: Promise<Outcome>
}

export function getOrInsert(space: Space, key: string, value: unknown, options: unknown): Later<unknown> {
  const id = space.idOf(key)
  const expiry = expiryIn(ttlOf(options))
  let draft: () => KeyChange
  try {
    const change = space.draft(key, value, expiry)
    draft = () => change
  } catch (error) {
    // As on a Map, the value is of no concern if the key exists.
    draft = () => {
      throw error
    }
  }
  const outcome = space.call(() =>
    lookUp(space, id, (record) => (record ? existing(space, id, key, record) : insert(space, key, draft()))),
  )
  return andThen(outcome, ({ value: result }) => result)
}

export function getOrInsertComputed(
  space: Space,
  key: string,
  compute: (key: string) => unknown,
  options: unknown,
): Later<unknown> {
  const id = space.idOf(key)
  requireFunction(compute, 'the callback of getOrInsertComputed')
  const ttl = ttlOf(options)
  const { core } = space

  const missing = (job: Job): Later<unknown> => {
    core.assertWritable(key)
    const running = core.computations.get(id)
    if (running && !core.overwritten.touched(running.since, id) && mayJoin(job, running.job)) {
      return running.outcome.then(({ value, record }) => (space.tracking ? value : core.decode(id, key, record)))
    }
    const since = core.overwritten.mark()
    const outcome = ensuring(
      () => {
        const computed = job.call(() => compute(key))
        const finish = (change: KeyChange): Later<Outcome> => settle(space, key, change, since)
        if (!(computed instanceof Promise)) return finish(space.draft(key, computed, expiryIn(ttl)))
        return computed.then((value) => {
          const change = space.draft(key, value, expiryIn(ttl))
          return core.gate.run(() => finish(change))
        })
      },
      () => {
        core.overwritten.release(since)
        if (core.computations.get(id)?.job === job) core.computations.delete(id)
      },
    )
    if (outcome instanceof Promise) core.computations.set(id, { job, since, outcome })
    return andThen(outcome, ({ value }) => value)
  }

  space.assertOpen()
  return core.jobs.run((job) =>
    space.call(() => lookUp(space, id, (record) => (record ? handOut(space, id, key, record) : missing(job)))),
  )
}

/** Not if the run would be waiting for `job`: by having started it, or by being kept at the gate for it. */
function mayJoin(job: Job, run: Job): boolean {
  const holder = job.inLineage(({ holds }) => holds === 'until it ends')
  return !job.isWithin(run) && (!holder || run.isWithin(holder))
}

/** Stores a computed value, unless a later call has set the key, or deleted it to have it computed afresh. */
function settle(space: Space, key: string, change: KeyChange, since: Mark): Later<Outcome> {
  const { core } = space
  const { id } = change
  return lookUp(space, id, (record) => {
    if (record) return existing(space, id, key, record)
    if (!core.overwritten.touched(since, id)) return insert(space, key, change)
    return { value: core.decode(id, key, change.record as Uint8Array), record: change.record as Uint8Array }
  })
}

function existing(space: Space, id: string, key: string, record: Uint8Array): Outcome {
  return { value: handOut(space, id, key, record), record }
}

function insert(space: Space, key: string, change: KeyChange): Later<Outcome> {
  const { core } = space
  core.assertWritable(key)
  return core.ifValid([change], () => {
    const written = core.commit([change], 'derived')
    return after(written, existing(space, change.id, key, change.record as Uint8Array))
  })
}
