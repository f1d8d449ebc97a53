import type { Serializer } from '../../codec/index.js'
import type { LiveValues } from '../../live/live-values.js'
import { type Awaitable, andThen } from '../../ordering/awaitable.js'
import type { CallQueue } from '../../ordering/call-queue.js'
import type { Tasks } from '../../ordering/tasks.js'
import type { Segment } from '../../store/ids.js'
import type { ReadableStore } from '../../store/store.js'
import type { Committer } from '../commit/committer.js'
import type { Schema } from '../commit/schema.js'
import type { ExpiryIndex } from '../expiry/expiry-index.js'
import type { Watchers } from '../watch/watchers.js'
import type { Namespace } from './namespace.js'
import type { Status } from './status.js'

/**
 * What the operations on one namespace of an open shelf can use. It has no state of its own, and gives no way to change
 * the state of its members but through their methods. Each file of operations picks the members that it needs.
 */
export interface Context {
  readonly namespace: Namespace
  readonly mode: 'copy' | 'writeback' | 'autosave'
  readonly status: Pick<Status, 'isReadOnly' | 'isClosed' | 'assertOpen' | 'assertNotClosed' | 'assertWritable'>
  readonly queue: CallQueue
  readonly tasks: Tasks
  readonly serializer: Serializer
  readonly store: ReadableStore
  readonly commits: Omit<Committer, 'undo'>
  readonly schema: Schema
  /** Absent in copy mode, which is what recipes always get. */
  readonly live: Omit<LiveValues, 'observer'> | undefined
  readonly expiry: Pick<ExpiryIndex, 'listsByIds'>
  readonly watchers: Pick<Watchers, 'add'>
  /** The option of that name. Each takes a transaction. */
  readonly migrations: readonly ((tx: never) => unknown)[] | undefined
}

/** What `call` needs. */
export type Calling = Pick<Context, 'status' | 'queue' | 'store'>

/** Runs one of the program's calls as a step of the queue. A caller in a loop is held back if it outruns the disk. */
export function call<T>({ status, queue, store }: Calling, step: () => Awaitable<T>): Awaitable<T> {
  status.assertOpen()
  return andThen(queue.run(step), store.paced)
}

/** As `call`, for a step that can run beside others of its kind. */
export function callToRead<T>({ status, queue, store }: Calling, step: () => Awaitable<T>): Awaitable<T> {
  status.assertOpen()
  return andThen(queue.run(step, true), store.paced)
}

export function assertOpenForWriting({ status }: Pick<Context, 'status'>): void {
  status.assertOpen()
  status.assertWritable()
}

/** The context of a namespace inside that of `outer`. */
export function innerContext(outer: Context, kind: Segment['kind'], name: unknown): Context {
  const namespace = outer.namespace.inner(kind, name)
  if (kind === 'namespace') return { ...outer, namespace }
  // A recipe checks that the shelf is open once, as its own call begins, and `close` waits for that call.
  return { ...outer, namespace, live: undefined, status: { ...outer.status, assertOpen: outer.status.assertNotClosed } }
}
