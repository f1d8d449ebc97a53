import { mayChangeWhenRead, owned, samePayload } from '../codec/index.js'
import { describe, quote } from '../errors.js'
import type { Mark } from '../store/history.js'
import { expiryOf, type Payload, unseal } from '../store/record.js'
import { requireFunction } from './arguments.js'
import { assertMayRetry, type Ending, runCallback } from './attempts.js'
import type { KeyChange } from './change.js'
import { isPresent } from './expiry.js'
import type { Job } from './jobs.js'
import { after, andThen, ensuring, type Later } from './later.js'
import { handOut, handOutOutdated } from './reading.js'
import type { Space } from './space.js'
import type { Turn } from './turns.js'

/** The value that an update starts from. */
interface Base {
  /** Absent if the key is missing and has no default. */
  readonly payload: Payload | undefined
  readonly expiry: number
  /** Whether it has edits to a live value that are not stored. */
  readonly unsaved?: boolean
}

/** What an update leaves for the next in its queue. No blind write comes between the calls of two such. */
interface Note {
  readonly called: Mark
  readonly base?: Base
}

/** An update that has taken effect. The next in the queue need not wait for it to be written. */
interface Done {
  readonly value: unknown
  readonly written: Promise<void> | undefined
}

export function update(space: Space, key: string, callback: (value: unknown) => unknown): Later<unknown> {
  space.assertWritable()
  const id = space.idOf(key)
  requireFunction(callback, 'the callback of update')
  const { core } = space

  const queue = (job: Job): Later<Done> => {
    const called = core.overwritten.mark()
    const update = new Update(space, key, callback, job, called)
    const isStale = (note: unknown): boolean => core.overwritten.touched((note as Note).called, id)
    return ensuring(
      () => job.inTurn(id, (turn) => update.start(turn), { isStale }),
      () => core.overwritten.release(called),
    )
  }
  const done = core.jobs.run((job) => space.call(() => queue(job)))
  return andThen(done, ({ written, value }) => after(written, value))
}

class Update {
  readonly id: string
  readonly #earlierFailure: unknown
  #turn!: Turn

  constructor(
    readonly space: Space,
    readonly key: string,
    readonly callback: (value: unknown) => unknown,
    readonly job: Job,
    readonly called: Mark,
  ) {
    this.id = space.idOf(key)
    this.#earlierFailure = space.core.lastFailure
  }

  start(turn: Turn): Later<Done> {
    this.#turn = turn
    turn.shared.note = { ...(turn.shared.note as Note | undefined), called: this.called }
    // Unless it waited, it is still in the step of its call.
    return turn.waited ? this.space.core.gate.run(() => this.#attempt(0)) : this.#attempt(0)
  }

  /**
   * Whether a `set` or `delete` that was called later has taken effect first. To keep the order of the calls,
   * this update then goes ahead as if it had been in time, and had been overwritten.
   */
  get #overtaken(): boolean {
    return this.space.core.overwritten.touched(this.called, this.id)
  }

  #attempt(attempt: number): Later<Done> {
    assertMayRetry(attempt, `the update of ${quote(this.key)}`)
    const { core } = this.space
    const since = core.changed.mark()
    const run = (base: Base): Later<Done> => {
      this.#note(base)
      const copy = base.payload && core.codec.decode(base.payload, this.key)
      const pristine = base.payload && mayChangeWhenRead(base.payload) ? this.#encode(copy) : base.payload
      const conclude = (ending: Ending): Later<Done> => {
        const change = this.#changeFor(() => this.#resultOf(ending, copy, pristine), base)
        if (!change) return { value: undefined, written: undefined }
        return core.ifValid([change], () =>
          !this.#overtaken && this.#outdated(base, since) ? this.#attempt(attempt + 1) : this.#finish(change, pristine),
        )
      }
      return runCallback(core, this.job, attempt, () => this.callback(copy), conclude)
    }
    return ensuring(
      () => core.gate.wait(this.#read(), run),
      () => core.changed.release(since),
    )
  }

  #note(base: Base): void {
    this.#turn.shared.note = { called: this.called, base } satisfies Note
  }

  #read(): Later<Base> {
    const { space, id } = this
    const { base } = this.#turn.shared.note as Note
    if (base && this.#overtaken) return base
    const live = space.tracking?.unsaved(id)
    if (live) return { payload: owned(live.payload), expiry: live.expiry, unsaved: true }
    return andThen(space.core.store.read(id), (record) =>
      isPresent(id, record) ? this.#baseOf(record) : { payload: space.defaultOf(this.key), expiry: 0 },
    )
  }

  /** If there is nothing to store, the next update is let in at once, so that it keeps its place among the calls. */
  #changeFor(result: () => unknown, base: Base): KeyChange | undefined {
    let change: KeyChange | undefined
    try {
      const value = result()
      if (value !== undefined || base.payload) change = this.space.draft(this.key, value, base.expiry)
      return change
    } finally {
      if (!change) this.#turn.leave()
    }
  }

  #baseOf(record: Uint8Array): Base {
    return { payload: unseal(this.id, record, this.space.core.cipher), expiry: expiryOf(this.id, record) }
  }

  #resultOf(ending: Ending, copy: unknown, pristine: Payload | undefined): unknown {
    if ('error' in ending) throw ending.error
    const { value } = ending
    if (value === undefined) return copy
    if (value === copy || typeof copy !== 'object' || copy === null || !pristine) return value
    const edited = this.#encode(copy)
    if (edited && samePayload(edited, pristine)) return value
    throw new TypeError(
      `the callback of update(${quote(this.key)}) edited its copy and returned ${describe(value)}, so nothing was ` +
        'stored. Either return the new value, or edit the copy and return nothing: (list) => { list.push(x) }',
    )
  }

  #encode(value: unknown): Payload | undefined {
    try {
      return owned(this.space.core.codec.encode(value, this.key))
    } catch {
      return undefined
    }
  }

  #outdated(base: Base, since: Mark): boolean {
    if (this.space.core.changed.touched(since, this.id)) return true
    if (base.expiry && base.expiry <= Date.now()) return true
    const live = this.space.tracking?.unsaved(this.id)
    return live && base.unsaved ? !samePayload(live.payload, base.payload as Payload) : Boolean(live || base.unsaved)
  }

  #finish(change: KeyChange, pristine: Payload | undefined): Later<Done> {
    const { space, id, key } = this
    const record = change.record as Uint8Array
    const overtaken = this.#overtaken
    // What overtook it may be the write that failed.
    if (overtaken && space.core.lastFailure !== this.#earlierFailure) throw space.core.lastFailure
    const result = this.#baseOf(record)
    const isSame = space.tracking && pristine && samePayload(result.payload as Payload, pristine)
    const written = overtaken
      ? space.core.store.flush()
      : space.core.commit([isSame ? space.tracking.keepingLive(change) : change], 'derived')
    // It is awaited only after a pause, and must not count as unhandled before then.
    written?.catch(() => {})
    this.#note(result)
    this.#turn.leave()
    if (!overtaken) return { value: handOut(space, id, key, record), written }
    return andThen(space.tracking && space.core.store.read(id), (newer) => ({
      value: handOutOutdated(space, id, key, record, newer),
      written,
    }))
  }
}
