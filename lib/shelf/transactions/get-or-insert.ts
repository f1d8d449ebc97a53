import { requireFunction } from '../../arguments.js'
import { isShelfError, quote, type ShelfError } from '../../errors.js'
import { type Awaitable, after, andThen, ensuring, fromProgram, recovering } from '../../ordering/awaitable.js'
import { blockingTask } from '../../ordering/call-queue.js'
import type { Task } from '../../ordering/tasks.js'
import type { KeyChange } from '../../store/change.js'
import type { Stored } from '../../store/page.js'
import type { Written } from '../../store/store.js'
import type { WriteIntent } from '../commit/write-intents.js'
import { type Context, call } from '../context/context.js'
import { expiryIn, ttlOf } from '../expiry/ttl.js'
import { afterSavingDefaults, handOut, load } from '../operations/read.js'
import { changeFor, contentOf } from '../operations/write.js'
import { ComputationMarker } from './computation-marker.js'
import { type CallAttempt, type Optimistic, runOptimistically } from './optimistic.js'

export interface Inserting extends Context {
  /** A cache's own commit of `change`. Returns false, and stores nothing, if the key exists or `marker` is gone. */
  insertIfMissing?(change: KeyChange, marker: ComputationMarker | undefined): Awaitable<boolean>
  /** If set, a computed value that cannot be stored still reaches its callers, and this is given the error. */
  notStored?(error: ShelfError): void
}

/** A key's value as its first caller gets it, and the record, if it has one, that other callers' copies come from. */
interface Result {
  readonly value: unknown
  readonly record?: Stored
}

/** The calls of `getOrInsertComputed` whose callback is running, and which later callers can share. */
const computations = new WeakMap<WriteIntent, Computation>()

export function getOrInsert(context: Inserting, key: string, value: unknown, options: unknown): Awaitable<unknown> {
  const id = context.namespace.idOf(key)
  const expiry = expiryIn(ttlOf(options))
  let draft: () => KeyChange
  try {
    const change = changeFor(context, key, value, expiry)
    draft = () => change
  } catch (error) {
    // As on a Map, the value is of no concern if the key exists.
    draft = () => {
      throw error
    }
  }
  const insertIt = (): Awaitable<Result> =>
    whileMissing(context, id, key, (attempt) => insert(context, attempt, key, draft()))
  const result = call(context, () => unlessPresent(context, id, key, insertIt))
  return andThen(result, valueIn)
}

export function getOrInsertComputed(
  context: Inserting,
  key: string,
  compute: (key: string) => unknown,
  options: unknown,
): Awaitable<unknown> {
  const { namespace, status, tasks, commits } = context
  const id = namespace.idOf(key)
  requireFunction(compute, 'the callback of getOrInsertComputed')
  const ttl = ttlOf(options)
  status.assertOpen()
  return tasks.run((task) => {
    const missing = (): Awaitable<Result> =>
      commits.intents.during(id, (intent) => new Computation(context, { id, key, compute, ttl, task, intent }).run())
    const result = call(context, () => unlessPresent(context, id, key, missing))
    return andThen(result, valueIn)
  })
}

interface ComputeCall {
  readonly id: string
  readonly key: string
  readonly compute: (key: string) => unknown
  readonly ttl: number
  readonly task: Task
  readonly intent: WriteIntent
}

/** One call of `getOrInsertComputed`, from the step that has found its key missing. */
class Computation {
  readonly #context: Inserting
  readonly #call: ComputeCall
  /** Set on a shared shelf, just before the callback runs. */
  #marker: ComputationMarker | undefined
  #computed: { readonly value: unknown } | undefined
  /** A later attempt stores the same value: the callback depends on nothing but the key. */
  #change: KeyChange | undefined
  #result: Awaitable<Result> | undefined

  constructor(context: Inserting, computeCall: ComputeCall) {
    this.#context = context
    this.#call = computeCall
  }

  run(): Awaitable<Result> {
    const { id, key } = this.#call
    const attempts = (): Awaitable<Result> => whileMissing(this.#context, id, key, (attempt) => this.#attempt(attempt))
    this.#result = ensuring(
      () => recovering(attempts, (error) => this.#recover(error)),
      () => this.#end(),
    )
    return this.#result
  }

  #attempt(attempt: CallAttempt<Result>): Awaitable<Result> {
    const { status, queue } = this.#context
    const { key, task, intent } = this.#call
    if (this.#change) return this.#settle(attempt, this.#change)
    status.assertWritable(key)
    const running = computations.get(intent)
    if (!running || !mayShare(task, running.#call.task)) return this.#compute(attempt)
    // A computation that began before another opener deleted the key is too old for this call.
    return queue.waitUnlessExiting(running.#marker?.isInPlace() ?? true, (isCurrent) =>
      isCurrent && running.#result
        ? andThen(running.#result as Awaitable<Result>, (result) => this.#shared(result))
        : this.#compute(attempt),
    )
  }

  #compute(attempt: CallAttempt<Result>): Awaitable<Result> {
    const { store, queue } = this.#context
    const { id, key, compute, ttl, task, intent } = this.#call
    computations.set(intent, this)
    this.#marker = store.sharing.isShared ? new ComputationMarker(this.#context, id) : undefined
    const draft = (): Awaitable<KeyChange> =>
      andThen(fromProgram(compute(key)), (value) => {
        this.#computed = { value }
        this.#change = {
          ...changeFor(this.#context, key, value, expiryIn(ttl)),
          isComputed: this.#marker !== undefined,
        }
        return this.#change
      })
    const settle = (change: KeyChange): Awaitable<Result> => this.#settle(attempt, change)
    return queue.waitUnlessExiting(this.#marker?.place(), () => {
      const drafted = task.call(draft)
      // No other call waits for the callback, so an asynchronous one goes on in a new step.
      return drafted instanceof Promise ? drafted.then((change) => queue.run(() => settle(change))) : settle(drafted)
    })
  }

  #settle(attempt: CallAttempt<Result>, change: KeyChange): Awaitable<Result> {
    const context = this.#context
    const { id, key, intent } = this.#call
    const marker = this.#marker
    if (attempt.isOutdated([change])) return attempt.retry()
    const unstored = (): Result => this.#copyOf(contentOf(context, change))
    // A later call has deleted the key, to have it computed afresh.
    if (intent.superseded) return unstored()
    return context.queue.wait(marker?.isInPlace(attempt.reads) ?? true, (isInPlace) => {
      if (!isInPlace) return unlessPresent(context, id, key, unstored)
      return insert(context, attempt, key, change, marker)
    })
  }

  #recover(error: unknown): Result {
    const { notStored } = this.#context
    if (!this.#computed || !notStored || !isShelfError(error)) throw error
    notStored(error)
    return this.#computed
  }

  #end(): void {
    const { queue, tasks, report } = this.#context
    const marker = this.#marker
    if (computations.get(this.#call.intent) === this) computations.delete(this.#call.intent)
    const withdrawing = marker?.isPlaced && tasks.run(async () => queue.run(() => marker.withdraw()))
    if (withdrawing instanceof Promise) withdrawing.catch(report)
  }

  #shared(result: Result): Result {
    return this.#context.live || !result.record ? result : this.#copyOf(result.record)
  }

  #copyOf(record: Stored): Result {
    return { value: this.#context.serializer.valueIn(this.#call.id, this.#call.key, record), record }
  }
}

/** Whether `task` may wait for `run`. It may not if `run` is waiting for it, as its ancestor or in the call queue. */
function mayShare(task: Task, run: Task): boolean {
  const blocking = blockingTask(task)
  return !task.isWithin(run) && (!blocking || run.isWithin(blocking))
}

/** Within a step: gives the value of a key if it exists, and otherwise goes on with `missing`. */
function unlessPresent(context: Context, id: string, key: string, missing: () => Awaitable<Result>): Awaitable<Result> {
  return afterSavingDefaults(context, () =>
    context.queue.wait(load(context, id), (record) => (record ? resultFor(context, id, key, record) : missing())),
  )
}

/** Within the step that found a key missing: makes attempts on condition of that. A retry first reads the key again. */
function whileMissing(context: Inserting, id: string, key: string, run: Optimistic<Result>['run']): Awaitable<Result> {
  return runOptimistically<Result>(context, {
    describe: () => `the insertion of ${quote(key)}`,
    run(attempt: CallAttempt<Result>): Awaitable<Result> {
      attempt.uncommitted.add(id)
      attempt.reads.saw(id, undefined)
      return run(attempt)
    },
    reschedule: (again) => unlessPresent(context, id, key, again),
  })
}

function insert(
  context: Inserting,
  attempt: CallAttempt<Result>,
  key: string,
  change: KeyChange,
  marker?: ComputationMarker,
): Awaitable<Result> {
  const { status, schema, queue, insertIfMissing } = context
  status.assertWritable(key)
  const result = (): Result => resultFor(context, change.id, key, contentOf(context, change))
  const committed = (written: Written): Awaitable<Result> => {
    marker?.removed()
    return after(written, result())
  }
  if (!insertIfMissing) return schema.ifValid([change], () => attempt.commit([change], committed))
  return andThen(insertIfMissing(change, marker), (wasMissing) =>
    wasMissing ? result() : queue.run(() => attempt.retry()),
  )
}

function resultFor(context: Context, id: string, key: string, record: Stored): Result {
  return { value: handOut(context, id, key, record), record }
}

function valueIn({ value }: Result): unknown {
  return value
}
