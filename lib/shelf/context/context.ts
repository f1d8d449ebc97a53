import type { Serializer } from '../../codec/index.js'
import type { LiveValues } from '../../live/live-values.js'
import { type Awaitable, andThen } from '../../ordering/awaitable.js'
import type { CallQueue } from '../../ordering/call-queue.js'
import type { Tasks } from '../../ordering/tasks.js'
import type { Segment } from '../../store/ids.js'
import type { ReadableStore } from '../../store/store.js'
import type { Committer } from '../commit/committer.js'
import type { Schema } from '../commit/schema.js'
import type { Eviction } from '../eviction/eviction.js'
import type { ExpirySweeper } from '../expiry/sweeper.js'
import type { Watchers } from '../watch/watchers.js'
import type { Namespace } from './namespace.js'
import type { Status } from './status.js'

/** What an operation is given: one namespace of an open shelf, and the parts that all its namespaces share. */
export interface Context {
  readonly namespace: Namespace
  readonly mode: 'copy' | 'writeback' | 'autosave'
  readonly status: Pick<Status, 'isReadOnly' | 'isClosed' | 'assertOpen' | 'assertNotClosed' | 'assertWritable'>
  readonly queue: CallQueue
  readonly tasks: Tasks
  readonly serializer: Serializer
  readonly store: ReadableStore
  readonly commits: Readonly<Committer>
  readonly schema: Schema
  /** Absent in copy mode, which is what recipes always get. */
  readonly live: LiveValues | undefined
  /** Set in autosave mode, for recipes too: every write must first store the edits that were made before it. */
  readonly autosave: LiveValues | undefined
  readonly expiry: ExpirySweeper
  readonly eviction: Eviction
  readonly watchers: Watchers
  /** The option of that name. Each takes a transaction. */
  readonly migrations: readonly ((tx: never) => unknown)[] | undefined
  /** Runs `work` on an empty shelf in memory that has the same classes, secret and migrations. */
  withScratchShelf<T>(work: (scratch: Context) => Promise<T>): Promise<T>
  /** For a failure that has no caller to go to. */
  report(error: unknown): void
}

/** Runs one of the program's calls as a step of the queue. A caller in a loop is held back if it outruns the disk. */
export function call<T>({ status, queue, store }: Context, step: () => Awaitable<T>): Awaitable<T> {
  status.assertOpen()
  return andThen(queue.run(step), store.paced)
}

/** As `call`, for a step that only reads, and so can run beside other reads. */
export function callToRead<T>({ status, queue, store }: Context, step: () => Awaitable<T>): Awaitable<T> {
  status.assertOpen()
  return andThen(queue.run(step, true), store.paced)
}

/** Calls of one kind that wait in one step, and so can be one read and one commit. */
interface Gathering {
  readonly kind: object
  readonly items: unknown[]
  results?: Awaitable<readonly unknown[]>
}

const MAX_GATHERED = 1000
const gatherings = new WeakMap<object, Gathering>()

/** As `call`, but if the last waiting step is of the same `kind`, this call joins it. `step` gets the items of all. */
export function callTogether<Item, Result>(
  context: Context,
  kind: object,
  item: Item,
  step: (items: readonly Item[]) => Awaitable<readonly Result[]>,
): Awaitable<Result> {
  const { queue } = context
  const last = queue.lastWaiting && gatherings.get(queue.lastWaiting)
  const gathering: Gathering = last?.kind === kind && last.items.length < MAX_GATHERED ? last : { kind, items: [] }
  const at = gathering.items.push(item) - 1
  if (at === 0) {
    const run = (): Awaitable<readonly Result[]> => step(gathering.items as Item[])
    gathering.results = call(context, run)
    if (queue.lastWaiting === run) gatherings.set(run, gathering)
  }
  return andThen(gathering.results as Awaitable<readonly Result[]>, (results) => results[at])
}

export function assertOpenForWriting({ status }: Context): void {
  status.assertOpen()
  status.assertWritable()
}

export function innerContext(outer: Context, kind: Segment['kind'], name: unknown): Context {
  const namespace = outer.namespace.inner(kind, name)
  if (kind === 'namespace') return { ...outer, namespace }
  // A recipe checks that the shelf is open once, as its own call begins, and `close` waits for that call.
  return { ...outer, namespace, live: undefined, status: { ...outer.status, assertOpen: outer.status.assertNotClosed } }
}
