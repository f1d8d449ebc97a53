import { requireFunction } from '../../arguments.js'
import { mayChangeWhenRead, payloadIn, sameContent } from '../../codec/index.js'
import { quote } from '../../errors.js'
import { type Awaitable, after, andThen } from '../../ordering/awaitable.js'
import type { Task } from '../../ordering/tasks.js'
import type { KeyChange } from '../../store/change.js'
import type { Content, Stored } from '../../store/page.js'
import type { Payload } from '../../store/record.js'
import type { Written } from '../../store/store.js'
import type { WriteIntent } from '../commit/write-intents.js'
import { assertOpenForWriting, type Context, call } from '../context/context.js'
import { expiryIn, ttlOf } from '../expiry/ttl.js'
import { handOut, handOutOutdated, type Reading } from '../operations/read.js'
import { changeFor, contentOf } from '../operations/write.js'
import { type Attempting, type CallAttempt, type Optimistic, type Outcome, runOptimistically } from './optimistic.js'
import { runCallback, type UpdateCallback } from './update-callback.js'

type Updating = Attempting & Reading & Pick<Context, 'tasks' | 'schema'>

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
 * The value that the updates which share an intent have got to. If a later `set` supersedes them, the rest go on
 * from there and store nothing, as if they had been in time and had been overwritten. That keeps the order of calls.
 */
const latest = new WeakMap<WriteIntent, Base>()

export function update(
  context: Updating,
  key: string,
  callback: (value: unknown) => unknown,
  options: unknown,
): Awaitable<unknown> {
  const { namespace, tasks, queue, commits } = context
  assertOpenForWriting(context)
  const id = namespace.idOf(key)
  requireFunction(callback, 'the callback of update')
  const ttl = ttlOf(options)
  context.edits?.saveBeforeWrite((edited) => edited === id)

  // The updates of a key run one at a time, and so do not conflict with each other.
  const enqueue = (task: Task, intent: WriteIntent): Awaitable<Done> => {
    const earlierFailure = commits.lastFailure
    return task.exclusively(intent, (unlock, waited) => {
      const operation = new Update(context, { id, key, callback, ttl, task, intent, unlock, earlierFailure })
      // Unless it waited, it is still in the step of its call.
      return waited ? queue.run(() => runOptimistically(context, operation)) : runOptimistically(context, operation)
    })
  }
  const done = tasks.run((task) => call(context, () => commits.intents.during(id, (intent) => enqueue(task, intent))))
  return andThen(done, ({ written, value }) => after(written, value))
}

interface UpdateCall extends UpdateCallback {
  /** For a key that it creates. */
  readonly ttl: number
  readonly task: Task
  readonly intent: WriteIntent
  /** Lets the next update in. That must be as soon as this one ends, to keep its order among other calls. */
  readonly unlock: () => void
  /** The shelf's last failure, as of the call. */
  readonly earlierFailure: unknown
}

class Update implements Optimistic<Done> {
  readonly holdsIntent = true
  readonly #context: Updating
  readonly #call: UpdateCall

  constructor(context: Updating, updateCall: UpdateCall) {
    this.#context = context
    this.#call = updateCall
  }

  describe(): string {
    return `the update of ${quote(this.#call.key)}`
  }

  run(attempt: CallAttempt<Done>): Awaitable<Done> {
    const { queue, schema, serializer } = this.#context
    const { id, key, task, intent } = this.#call
    return queue.wait(this.#read(attempt), (base) => {
      latest.set(intent, base)
      attempt.edits.expiresAt(base.expiry ?? 0)
      const copy = base.content && serializer.valueIn(id, key, base.content)
      const payload = base.content && payloadIn(base.content)
      const pristine = payload && mayChangeWhenRead(payload) ? serializer.tryEncode(id, key, copy) : payload
      const finish = (outcome: Outcome): Awaitable<Done> => {
        const change = this.#changeFor(outcome, base)
        if (!change) return { value: undefined, written: undefined }
        return schema.ifValid([change], () =>
          intent.superseded ? this.#skip(change) : this.#commit(attempt, change, pristine),
        )
      }
      // An error must not rest on a guess that was wrong.
      const confirm = (outcome: Outcome): Awaitable<Done> =>
        attempt.reads.hasGuessed && 'error' in outcome ? attempt.commit([], () => finish(outcome)) : finish(outcome)
      return attempt.call(
        task,
        () => runCallback(serializer, this.#call, { content: base.content, copy, pristine }),
        confirm,
      )
    })
  }

  #read({ reads, edits }: CallAttempt<Done>): Awaitable<Base> {
    const { id, key, intent } = this.#call
    const { namespace, live, schema } = this.#context
    // A validator's refusal has no commit to show that it was given the right value.
    const how = schema.appliesTo(id) ? 'claim' : 'guess'
    return andThen(live ? live.read([id], reads, how) : reads.load([id], how), ([record]) => {
      const inMemory = (intent.superseded && latest.get(intent)) || edits.capture(id)
      edits.assertReadable(id)
      return inMemory ?? { content: record ?? namespace.defaultOf(key), expiry: record?.expiry }
    })
  }

  /** Gives `undefined` if there is nothing to store. */
  #changeFor(outcome: Outcome, base: Base): KeyChange | undefined {
    let change: KeyChange | undefined
    try {
      if ('error' in outcome) throw outcome.error
      const { value } = outcome
      const { key, ttl } = this.#call
      if (value !== undefined || base.content)
        change = changeFor(this.#context, key, value, base.expiry ?? expiryIn(ttl))
      return change
    } finally {
      if (!change) this.#call.unlock()
    }
  }

  #commit(attempt: CallAttempt<Done>, change: KeyChange, pristine: Payload | undefined): Awaitable<Done> {
    const { live } = this.#context
    const result = contentOf(this.#context, change)
    const isSame = live && pristine && sameContent(result, pristine)
    return attempt.commit([isSame ? live.keepingLive(change) : change], (written) => {
      this.#passOn(result)
      return { value: handOut(this.#context, change.id, this.#call.key, result), written }
    })
  }

  /** Ends an update that has been superseded. It resolves once the write that did so is stored. */
  #skip(change: KeyChange): Awaitable<Done> {
    const { commits, store, live } = this.#context
    // That may be the write that failed.
    if (commits.lastFailure !== this.#call.earlierFailure) throw commits.lastFailure
    const written = store.flush()
    written?.catch(() => {})
    const result = contentOf(this.#context, change)
    this.#passOn(result)
    return andThen(live && store.read(change.id), (newer) => ({
      value: handOutOutdated(this.#context, change.id, this.#call.key, result, newer),
      written,
    }))
  }

  #passOn(result: Stored): void {
    latest.set(this.#call.intent, { content: result, expiry: result.expiry })
    this.#call.unlock()
  }
}
