// The one way in which edits to live values are stored, whatever asked for it.

import { isLarge, type KeyOf } from '../codec/index.js'
import type { Search } from '../codec/layout/large-value.js'
import { ignore } from '../errors.js'
import type { Awaitable } from '../ordering/awaitable.js'
import { isExiting, now } from '../platform/index.js'
import type { Attempt } from '../shelf/commit/attempt.js'
import type { Refusals } from '../shelf/commit/schema.js'
import { isPaged } from '../store/page.js'
import type { ReadSet } from '../store/read-set.js'
import { expiryOf } from '../store/record.js'
import type { Edit } from '../store/sharing.js'
import { RETRY_MS, type Written } from '../store/store.js'
import type { LiveContext } from './live-context.js'
import type { LiveRecord } from './live-record.js'
import { type Failures, noteFailure, type Save, unwritten } from './save-failures.js'
import type { StaleValueRefresher } from './stale-value-refresher.js'

type AfterSave<T> = (failures: Failures, written: Written) => Awaitable<T>

/** One call of `save`. */
interface Round<T> {
  readonly search: Search
  /** Finds another key's live value inside the one that is being encoded. */
  readonly keyOf: KeyOf
  /** The records that the caller asked to save, followed by those that must be committed with them. */
  readonly records: Set<LiveRecord>
  readonly failures: Failures
  finish(stored: readonly Save[], written?: Promise<void>): Awaitable<T>
}

export class Saver {
  readonly #context: LiveContext
  readonly #refresher: StaleValueRefresher

  constructor(context: LiveContext, refresher: StaleValueRefresher) {
    this.#context = context
    this.#refresher = refresher
  }

  /**
   * Within a step: commits those of `records` that have changed, atomically, and calls `next`. In autosave mode all
   * other edits go with them. A record that cannot be saved is reported and stays unsaved, and holds no other back.
   */
  save<T>(
    records: readonly LiveRecord[],
    next: AfterSave<T>,
    search: Search = 'all',
    keyOf: KeyOf = this.#context.identityMap.keyOf,
  ): Awaitable<T> {
    const round = this.#round(records, next, search, keyOf)
    const asked = this.#draftAll(records, round)
    if (asked.length === 0) return round.finish([])
    let saves = this.#withOthers(asked, round)
    // Each attempt first merges in what other openers have stored. The saves must then be drafted again.
    const run = (attempt: Attempt<T>): Awaitable<T> => {
      const ids = new Set(saves.map(({ id }) => id))
      return this.#whenAnswered(this.#catchUp([...ids], attempt.reads), saves, round, () => {
        if (!saves.every(isCurrent)) saves = this.#draftAgain(round)
        if (saves.some(({ id }) => !ids.has(id))) return attempt.retry()
        // Live values have followed this opener's own writes, so only another opener's can outdate a save.
        attempt.reads.ids.clear()
        return this.#validate(saves, round, (accepted) => {
          saves = accepted
          return saves.length > 0 ? this.#commit(attempt, saves, round) : round.finish([])
        })
      })
    }
    return this.#context.attempt({ run })
  }

  /** Saves, in a step of its own, the records that are `due` by then. */
  saveInBackground(due: () => LiveRecord[], search?: Search, keyOf?: KeyOf): void {
    const saving = this.#context.queue.run(() => this.save(due(), () => {}, search, keyOf))
    if (saving instanceof Promise) saving.catch(this.#context.report)
  }

  /** For when a shared store cannot be waited for: puts the edits to `records` in an exit file, and commits nothing. */
  leave(records: readonly LiveRecord[], defaults: ReadonlySet<string>): Awaitable<void> {
    const round = this.#round(records, () => {}, 'all', this.#context.identityMap.keyOf)
    const toEdit = ({ id, content, base, source }: Save): Edit => ({
      id,
      ours: content,
      base,
      sent: source.sent,
      isNew: defaults.has(id),
    })
    return this.#validate(this.#draftAll(records, round), round, (accepted) => {
      this.#context.store.sharing.leaveBehind(accepted.map(toEdit))
      return round.finish(accepted)
    })
  }

  #round<T>(asked: readonly LiveRecord[], next: AfterSave<T>, search: Search, keyOf: KeyOf): Round<T> {
    const { identityMap, report } = this.#context
    const start = now()
    const records = new Set(asked)
    const failures: Failures = new Map()
    const finish = (saves: readonly Save[], written?: Promise<void>): Awaitable<T> => {
      for (const [record, error] of failures) {
        if (record.attached) identityMap.markUnsaved(record, Number.POSITIVE_INFINITY)
        if (noteFailure(record, error)) report(error)
      }
      const slow = [...records].filter(isSlow)
      const stored = new Set(slow.length > 0 ? saves.map((change) => change.source) : [])
      for (const record of slow)
        identityMap.noteSaveTime(record, now() - start, search, stored.has(record) || failures.has(record))
      // The caller is told only of failures of the records that it asked for.
      if (failures.size > 0) for (const record of [...records].slice(asked.length)) failures.delete(record)
      return next(failures, written)
    }
    return { search, keyOf, records, failures, finish }
  }

  #withOthers(saves: Save[], round: Round<unknown>): Save[] {
    const others = this.#context.identityMap.toSaveWith(new Set(saves.map((save) => save.source)))
    for (const record of others) round.records.add(record)
    return others.length > 0 ? saves.concat(this.#draftAll(others, round)) : saves
  }

  /** A new draft includes later edits. So all records are drafted again, or the commit could have half of a move. */
  #draftAgain(round: Round<unknown>): Save[] {
    const records = [...round.records].filter(({ attached }) => attached)
    return this.#withOthers(this.#draftAll(records, round, true), round)
  }

  #draftAll(records: readonly LiveRecord[], round: Round<unknown>, isRepeat = false): Save[] {
    const { failures } = round
    const saves: Save[] = []
    for (const record of records) {
      const wasMarked = this.#context.identityMap.markSaved(record) || isRepeat
      failures.delete(record)
      try {
        const change = this.#draft(record, round)
        if (change) saves.push(change)
        else record.failure = undefined
        if (change && !wasMarked) this.#context.identityMap.foundChanged(record)
      } catch (error) {
        failures.set(record, error)
      }
    }
    return saves
  }

  #draft(source: LiveRecord, { search, keyOf }: Round<unknown>): Save | undefined {
    const { identityMap, serializer, status, schema } = this.#context
    const { id, key, expiry, base } = source
    // Look wider for edits if there is a validator: it would refuse half of an edit, and reads the whole value anyway.
    const wider = search === 'reported' && source.large && schema.appliesTo(id) ? 'own' : search
    if (identityMap.hasExpired(source)) return undefined
    const changed = serializer.codec.copies.watch(key, source.root, keyOf, () => identityMap.changes(source, wider))
    if (!changed) return undefined
    const record = serializer.seal(id, changed, expiry)
    const content = isPaged(changed) || changed.blobs.length === 0 ? changed : serializer.unseal(id, record)
    source.drafted = content
    status.assertWritable(key)
    return { id, record, source, content, base }
  }

  #validate<T>(saves: readonly Save[], { failures }: Round<T>, next: (accepted: Save[]) => Awaitable<T>): Awaitable<T> {
    const check = (refusals: Refusals): Awaitable<T> => {
      for (const [change, error] of refusals) failures.set((change as Save).source, error)
      return next(saves.filter((change) => change.source.attached && !refusals.has(change)))
    }
    return this.#context.schema.check(saves, check, isExiting())
  }

  /** Makes the attempt depend on the saved keys. They need reading only if another opener may have written them. */
  #catchUp(ids: readonly string[], reads: ReadSet): Promise<unknown> | undefined {
    return reads.trustMemory() ? undefined : this.#refresher.read(ids, () => reads.load(ids, 'claim'))
  }

  #commit<T>(attempt: Attempt<T>, saves: readonly Save[], round: Round<T>): Awaitable<T> {
    const records = saves.map((save) => save.source)
    return this.#whenAnswered(attempt.commit(saves), saves, round, (applied) => {
      if (!applied) return attempt.retry()
      const written = Promise.resolve(applied.written).then(
        () => {
          for (const record of records) record.failure = undefined
        },
        (error) => Promise.reject(unwritten(records, error)),
      )
      // Not every save has a caller, and a failed write is reported as it is undone.
      written.catch(ignore)
      return round.finish(saves, written)
    })
  }

  #whenAnswered<V, T>(
    answer: Awaitable<V>,
    saves: readonly Save[],
    round: Round<T>,
    next: (value: V) => Awaitable<T>,
  ): Awaitable<T> {
    if (!(answer instanceof Promise)) return next(answer)
    const fail = (error: unknown): Awaitable<T> => {
      for (const { source: record } of saves) {
        round.failures.set(record, unwritten([record], error))
        if (record.attached) this.#context.identityMap.markUnsaved(record, RETRY_MS)
      }
      return round.finish([])
    }
    const outcome = answer.then(
      (value) => () => next(value),
      (error) => () => fail(error),
    )
    // An exit need not wait for the answer, as it puts all unsaved edits in an exit file.
    return this.#context.queue.waitUnlessExiting(outcome, (goOn) => goOn())
  }
}

/** Whether the draft still holds: its record is attached, and no merge or renewal has changed it since. */
function isCurrent({ id, record, content, base, source }: Save): boolean {
  return (
    source.attached &&
    source.base === base &&
    source.drafted === content &&
    source.expiry === expiryOf(id, record as Uint8Array)
  )
}

/** Whether a record's saves should be spaced out. `large` is unset while a merged default is left out of the value. */
function isSlow({ large, base }: LiveRecord): boolean {
  return large !== undefined || isLarge(base)
}
