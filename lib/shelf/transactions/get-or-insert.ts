import { requireFunction } from '../../arguments.js'
import { quote } from '../../errors.js'
import { type Awaitable, after, andThen, ensuring, fromProgram } from '../../ordering/awaitable.js'
import { blockingTask } from '../../ordering/call-queue.js'
import type { Task } from '../../ordering/tasks.js'
import type { KeyChange } from '../../store/change.js'
import type { Stored } from '../../store/page.js'
import type { WriteIntent } from '../commit/write-intents.js'
import { type Context, call } from '../context/context.js'
import { expiryIn, ttlOf } from '../expiry/ttl.js'
import { afterSavingDefaults, handOut, load, type Reading } from '../operations/read.js'
import { changeFor, contentOf } from '../operations/write.js'
import { type Attempt, type Attempting, type Optimistic, runOptimistically } from './optimistic.js'

export interface Inserting extends Attempting, Reading, Pick<Context, 'tasks' | 'schema'> {
  /** For keys that are committed in a way of their own. Within a step: does so unless the key exists, and says whether. */
  insertIfMissing?(change: KeyChange): Awaitable<boolean>
}

/** A key's value as its first caller gets it, and the record that other callers' copies come from. */
interface Result {
  readonly value: unknown
  readonly record: Stored
}

/** The callbacks of `getOrInsertComputed` that are running, which later callers can share. */
const computations = new WeakMap<WriteIntent, { readonly task: Task; readonly result: Promise<Result> }>()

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
  const { namespace, status, tasks, commits, serializer, live } = context
  const id = namespace.idOf(key)
  requireFunction(compute, 'the callback of getOrInsertComputed')
  const ttl = ttlOf(options)
  const copyOf = (record: Stored): Result => ({ value: serializer.valueIn(id, key, record), record })

  const run = (task: Task, intent: WriteIntent): Awaitable<Result> => {
    /** A later attempt stores the same value: the callback depends on nothing but the key. */
    let computed: KeyChange | undefined
    const settle = (attempt: Attempt<Result>, change: KeyChange): Awaitable<Result> => {
      computed = change
      if (attempt.isOutdated([change])) return attempt.retry()
      // A later call has deleted the key, to have it computed afresh.
      return intent.superseded ? copyOf(contentOf(context, change)) : insert(context, attempt, key, change)
    }
    const draft = (): Awaitable<KeyChange> =>
      andThen(fromProgram(compute(key)), (value) => changeFor(context, key, value, expiryIn(ttl)))

    return whileMissing(context, id, key, (attempt) => {
      if (computed) return settle(attempt, computed)
      status.assertWritable(key)
      const running = computations.get(intent)
      if (running && mayShare(task, running.task)) {
        return running.result.then((result) => (live ? result : copyOf(result.record)))
      }
      const result = ensuring(
        () => attempt.callAside(task, draft, (change) => settle(attempt, change)),
        () => computations.get(intent)?.task === task && computations.delete(intent),
      )
      if (result instanceof Promise) computations.set(intent, { task, result })
      return result
    })
  }

  status.assertOpen()
  return tasks.run((task) => {
    const missing = (): Awaitable<Result> => commits.intents.during(id, (intent) => run(task, intent))
    return andThen(
      call(context, () => unlessPresent(context, id, key, missing)),
      valueIn,
    )
  })
}

/** Not if the run would be waiting for `task`: by having started it, or by being kept in the call queue for it. */
function mayShare(task: Task, run: Task): boolean {
  const blocking = blockingTask(task)
  return !task.isWithin(run) && (!blocking || run.isWithin(blocking))
}

/** Within a step: gives the value of a key if it exists, and otherwise goes on with `missing`. */
function unlessPresent(context: Reading, id: string, key: string, missing: () => Awaitable<Result>): Awaitable<Result> {
  return afterSavingDefaults(context, () =>
    context.queue.wait(load(context, id), (record) => (record ? resultFor(context, id, key, record) : missing())),
  )
}

/** Within the step that found a key missing: makes attempts that depend on that. After a conflict, it looks again. */
function whileMissing(context: Inserting, id: string, key: string, run: Optimistic<Result>['run']): Awaitable<Result> {
  return runOptimistically<Result>(context, {
    describe: () => `the insertion of ${quote(key)}`,
    run(attempt: Attempt<Result>): Awaitable<Result> {
      attempt.reads.add(id)
      attempt.reads.expect()?.saw(id, undefined)
      return run(attempt)
    },
    reschedule: (again) => unlessPresent(context, id, key, again),
  })
}

function insert(context: Inserting, attempt: Attempt<Result>, key: string, change: KeyChange): Awaitable<Result> {
  const { status, schema, queue, insertIfMissing } = context
  status.assertWritable(key)
  const result = (): Result => resultFor(context, change.id, key, contentOf(context, change))
  if (!insertIfMissing)
    return schema.ifValid([change], () => attempt.commit([change], (written) => after(written, result())))
  return andThen(insertIfMissing(change), (wasMissing) => (wasMissing ? result() : queue.run(() => attempt.retry())))
}

function resultFor(context: Reading, id: string, key: string, record: Stored): Result {
  return { value: handOut(context, id, key, record), record }
}

function valueIn({ value }: Result): unknown {
  return value
}
