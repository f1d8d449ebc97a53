// An update waits for the earlier updates of its key, and then makes attempts by `runOptimistically`. Each attempt
// reads the value, runs the callback on a copy, validates the result, and commits it unless the key has been written
// meanwhile.

import { requireFunction } from '../../arguments.js'
import { mayChangeWhenRead, payloadIn, sameContent } from '../../codec/index.js'
import { ignore, quote } from '../../errors.js'
import { type Awaitable, after, andThen } from '../../ordering/awaitable.js'
import type { Task } from '../../ordering/tasks.js'
import type { KeyChange } from '../../store/change.js'
import type { Content, Stored } from '../../store/page.js'
import type { Written } from '../../store/store.js'
import type { WriteIntent } from '../commit/write-intents.js'
import { assertOpenForWriting, type Context, call } from '../context/context.js'
import { expiryIn, ttlOf } from '../expiry/ttl.js'
import { handOut } from '../operations/read.js'
import { changeFor, contentOf } from '../operations/write.js'
import { type CallAttempt, type Outcome, runOptimistically } from './optimistic.js'
import { runCallback, type UpdateCallback } from './update-callback.js'

/** The value that an update starts from. */
interface Base {
  /** Absent if the key is missing and has no default. */
  readonly content: Content | undefined
  /** Absent if the key is missing. */
  readonly expiry: number | undefined
}

/** An update that has taken effect. The next one of its key need not wait for it to be written. */
interface Done {
  readonly value: unknown
  readonly written: Written
}

/**
 * The latest value of the updates that share an intent. If a later `set` supersedes them, the remaining updates go on
 * from this value and store nothing, as if they had run before the `set`. That keeps the order of calls.
 */
const latest = new WeakMap<WriteIntent, Base>()

export function update(
  context: Context,
  key: string,
  callback: (value: unknown) => unknown,
  options: unknown,
): Awaitable<unknown> {
  const { namespace, tasks, queue, commits } = context
  assertOpenForWriting(context)
  const id = namespace.idOf(key)
  requireFunction(callback, 'the callback of update')
  const ttl = ttlOf(options)
  context.autosave?.saveBeforeWrite((edited) => edited === id)

  // The updates of a key run one at a time, and so do not conflict with each other.
  const enqueue = (task: Task, intent: WriteIntent): Awaitable<Done> => {
    const earlierFailure = commits.lastFailure
    return task.exclusively(intent, (unlock, waited) => {
      const request = { id, key, callback, ttl, task, intent, unlock, earlierFailure }
      const attempts = (): Awaitable<Done> =>
        runOptimistically(context, {
          describe: () => `the update of ${quote(key)}`,
          holdsIntent: true,
          run: (attempt) => runOnce(context, request, attempt),
        })
      // Unless it waited, it is still in the step of its call.
      return waited ? queue.run(attempts) : attempts()
    })
  }
  const done = tasks.run((task) => call(context, () => commits.intents.during(id, (intent) => enqueue(task, intent))))
  return andThen(done, ({ written, value }) => after(written, value))
}

interface UpdateRequest extends UpdateCallback {
  /** For a key that it creates. */
  readonly ttl: number
  readonly task: Task
  readonly intent: WriteIntent
  /** Lets the key's next update start. It must be called as soon as this one ends, to keep the order of calls. */
  readonly unlock: () => void
  /** The shelf's last failure, as of the call. */
  readonly earlierFailure: unknown
}

function runOnce(context: Context, request: UpdateRequest, attempt: CallAttempt<Done>): Awaitable<Done> {
  const { queue, schema, serializer, live } = context
  const { id, key, task, intent } = request
  return queue.wait(readBase(context, request, attempt), (base) => {
    latest.set(intent, base)
    attempt.uncommitted.expiresAt(base.expiry ?? 0)
    const copy = base.content && serializer.valueIn(id, key, base.content)
    const payload = base.content && payloadIn(base.content)
    const pristine = payload && mayChangeWhenRead(payload) ? serializer.tryEncode(id, key, copy) : payload
    const commit = (change: KeyChange): Awaitable<Done> => {
      const result = contentOf(context, change)
      const isSame = live && pristine && sameContent(result, pristine)
      return attempt.commit([isSame ? live.reconciler.keepingLive(change) : change], (written) => {
        passToNextUpdate(request, result)
        return { value: handOut(context, id, key, result), written }
      })
    }
    const finish = (outcome: Outcome): Awaitable<Done> => {
      const change = changeFrom(context, request, outcome, base)
      if (!change) return { value: undefined, written: undefined }
      return schema.ifValid([change], () => (intent.superseded ? skip(context, request, change) : commit(change)))
    }
    // The callback may have thrown only because the guessed value was wrong. An empty commit checks the guess.
    const confirm = (outcome: Outcome): Awaitable<Done> =>
      attempt.reads.hasGuessed && 'error' in outcome ? attempt.commit([], () => finish(outcome)) : finish(outcome)
    return attempt.runCallback(
      task,
      () => runCallback(serializer, request, { content: base.content, copy, pristine }),
      confirm,
    )
  })
}

function readBase(
  context: Context,
  request: UpdateRequest,
  { reads, uncommitted }: CallAttempt<Done>,
): Awaitable<Base> {
  const { namespace, live, schema } = context
  const { id, key, intent } = request
  // A guess is checked only by a commit, and there is none if the schema refuses the result.
  const hint = schema.appliesTo(id) ? 'claim' : 'guess'
  const inMemory = (): Base | undefined => {
    const base = (intent.superseded && latest.get(intent)) || uncommitted.capture(id)
    uncommitted.assertReadable(id)
    return base
  }
  const baseIn = ([record]: (Stored | undefined)[]): Base => ({
    content: record ?? namespace.defaultOf(key),
    expiry: record?.expiry,
  })
  reads.ids.add(id)
  if (reads.trustMemory()) return inMemory() ?? andThen(reads.load([id]), baseIn)
  // Another opener's write is merged into the unsaved edits first.
  return andThen(live?.read([id], reads, hint) ?? reads.load([id], hint), (found) => inMemory() ?? baseIn(found))
}

/** Gives `undefined` if there is nothing to store. */
function changeFrom(context: Context, request: UpdateRequest, outcome: Outcome, base: Base): KeyChange | undefined {
  const { key, ttl, unlock } = request
  let change: KeyChange | undefined
  try {
    if ('error' in outcome) throw outcome.error
    const { value } = outcome
    if (value !== undefined || base.content) change = changeFor(context, key, value, base.expiry ?? expiryIn(ttl))
    return change
  } finally {
    if (!change) unlock()
  }
}

/** Ends an update that a later write has superseded. It resolves once that write is stored. */
function skip(context: Context, request: UpdateRequest, change: KeyChange): Awaitable<Done> {
  const { commits, store, live } = context
  const { id, key, earlierFailure } = request
  // The write that has failed since the call may be the superseding one.
  if (commits.lastFailure !== earlierFailure) throw commits.lastFailure
  const written = store.flush()
  written?.catch(ignore)
  const result = contentOf(context, change)
  passToNextUpdate(request, result)
  if (!live) return { value: handOut(context, id, key, result), written }
  return andThen(store.read(id), (newer) => ({ value: live.loadOutdated(id, key, result, newer), written }))
}

function passToNextUpdate({ intent, unlock }: UpdateRequest, result: Stored): void {
  latest.set(intent, { content: result, expiry: result.expiry })
  unlock()
}
