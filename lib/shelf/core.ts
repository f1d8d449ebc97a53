import type { Codec } from '../codec/index.js'
import { ShelfError } from '../errors.js'
import { type Cipher, warn } from '../platform/index.js'
import type { Backend } from '../store/backend.js'
import { History } from '../store/history.js'
import { type Payload, unseal } from '../store/record.js'
import { Store } from '../store/store.js'
import type { Change, Origin } from './change.js'
import { Expiry } from './expiry.js'
import { Gate } from './gate.js'
import type { Computation } from './inserting.js'
import { Jobs } from './jobs.js'
import { after, type Later } from './later.js'
import type { Settings } from './options.js'
import type { Schema } from './schema.js'
import { Tracking } from './tracking.js'
import { Watchers } from './watchers.js'

/** What is made from the options before the location is touched, so that a mistake in them changes nothing. */
export interface Rules {
  readonly settings: Settings
  readonly codec: Codec
  readonly defaults: ReadonlyMap<string, Payload>
  readonly schema: Schema | undefined
}

/** The state that all the namespaces of an open shelf share, and the one path by which they write. */
export class Core {
  readonly settings: Settings
  readonly codec: Codec
  readonly defaults: Rules['defaults']
  readonly schema: Schema | undefined
  readonly cipher: Cipher | undefined
  readonly store: Store
  readonly jobs = new Jobs()
  readonly gate = new Gate(this.jobs)
  readonly expiry = new Expiry(this)
  readonly watchers = new Watchers(this)
  readonly tracking: Tracking | undefined
  /** Every commit, for callbacks that must run again if what they read has changed. */
  readonly changed = new History()
  /** Blind commits, which make the result of an earlier call that is still running obsolete. */
  readonly overwritten = new History()
  /** The runs of `getOrInsertComputed`, by id. */
  readonly computations = new Map<string, Computation>()
  /** The error of the latest write that failed. */
  lastFailure: unknown
  state: 'open' | 'closing' | 'closed' = 'open'
  /** Whether the process is in its exit event, when nothing asynchronous will finish. */
  exiting = false

  constructor({ settings, codec, defaults, schema }: Rules, backend: Backend) {
    this.settings = settings
    this.codec = codec
    this.defaults = defaults
    this.schema = schema
    this.cipher = backend.cipher
    this.tracking = settings.mode === 'copy' ? undefined : new Tracking(this, settings.mode)
    this.store = new Store(backend, {
      buffered: settings.durability === 'buffered',
      onDropped: (changes, error) => this.#undo(changes, error),
      onError: (error) => this.report(error),
    })
  }

  /**
   * Applies `changes` atomically, from within a step of the gate. Reads see them at once.
   * Gives what the caller must wait for before it says that they are stored.
   */
  commit(changes: readonly Change[], origin: Origin): Promise<void> | undefined {
    this.assertNotClosed()
    if (changes.length === 0) return undefined
    const operations = this.expiry.withIndex(changes)
    const announce = this.watchers.prepare(changes)
    this.tracking?.observe(changes)
    this.changed.record(changes)
    if (origin === 'blind') this.overwritten.record(changes)
    const written = this.store.commit(operations)
    return announce ? announce(written) : written
  }

  /** Goes on with `next`, within the same step, if the schema accepts all of `changes`. */
  ifValid<T>(changes: readonly Change[], next: () => Later<T>): Later<T> {
    if (!this.schema) return next()
    return this.schema.check(this, changes, (refusals) => {
      for (const refusal of refusals.values()) throw refusal
      return next()
    })
  }

  /** A fresh copy of the value in a record. */
  decode(id: string, key: string, record: Uint8Array): unknown {
    return this.codec.decode(unseal(id, record, this.cipher), key)
  }

  /** Holds a result back if its caller, in a loop, is outrunning the event loop or the disk. */
  readonly paced = <T>(result: T): Later<T> => after(this.store.pace(), result)

  /** While it closes, a shelf still serves the callbacks that it is waiting for. */
  assertOpen(): void {
    if (this.state === 'open') return
    if (this.state === 'closed' || !this.jobs.mayBeCalling) throw this.#closed()
  }

  assertNotClosed(): void {
    if (this.state === 'closed') throw this.#closed()
  }

  assertWritable(key?: string): void {
    if (this.settings.flag !== 'r') return
    const message = `${this.store.backend.name} was opened with flag 'r'. Open it with flag 'w' or 'c' to write`
    throw new ShelfError('SHELF_READ_ONLY', message, { key })
  }

  /** For a failure that has no caller to go to. */
  report(error: unknown): void {
    const { onError = warn } = this.settings
    try {
      Promise.resolve(onError(error as Error)).catch(warn)
    } catch (thrown) {
      warn(thrown)
    }
  }

  #closed(): ShelfError {
    return new ShelfError('SHELF_CLOSED', `${this.store.backend.name} has been closed. Open it again to use it`)
  }

  #undo(changes: readonly Change[], error: unknown): void {
    this.changed.record(changes)
    this.lastFailure = error
    if (this.state !== 'closed') this.tracking?.undo(changes, error)
  }
}
