// On a shared shelf, deleting a key must also keep out the result that another opener is computing for it. But a key that is
// missing shows no sign of a deletion. So each computation leaves a marker, which a deletion takes away.

import { bestEffort } from '../../errors.js'
import { type Awaitable, after, andThen } from '../../ordering/awaitable.js'
import type { Operation } from '../../store/backend.js'
import type { Change, KeyChange } from '../../store/change.js'
import { COMPUTING_PREFIX, ROOT_NAMESPACE } from '../../store/ids.js'
import { NO_BLOBS, seal, unseal } from '../../store/record.js'
import type { Expected } from '../../store/sharing/expected.js'
import type { ReadableStore } from '../../store/store.js'

/** A random name, and how many openers are computing under it. */
type Content = [token: string, users: number]

interface Committed {
  readonly written: Promise<void> | undefined
}

interface Dependencies {
  readonly store: Pick<ReadableStore, 'read'>
  /** Within a step: commits what `plan` gives, unless what it has noted has changed. */
  commit(plan: (expected: Expected | undefined) => Awaitable<KeyChange[]>): Awaitable<Committed>
}

/** The removals of markers that `changes` call for. */
export function markersEndedBy(changes: readonly Change[], othersMayCompute: boolean): Operation[] {
  return changes.flatMap((change): Operation[] => {
    if ('clear' in change) {
      const { gte, lt } = change.clear
      const clear = { gte: COMPUTING_PREFIX + gte, lt: COMPUTING_PREFIX + lt }
      return othersMayCompute && gte.startsWith(ROOT_NAMESPACE) ? [{ clear }] : []
    }
    const deletes = othersMayCompute && !change.record && !change.sweeps && change.id.startsWith(ROOT_NAMESPACE)
    return deletes || change.isComputed ? [{ id: COMPUTING_PREFIX + change.id, record: undefined }] : []
  })
}

/** One opener's share in the marker of a key. Its methods are called within a step. */
export class ComputationMarker {
  readonly #with: Dependencies
  readonly #id: string
  #token: string | undefined
  #written: Promise<void> | undefined

  constructor(dependencies: Dependencies, id: string) {
    this.#with = dependencies
    this.#id = COMPUTING_PREFIX + id
  }

  get isPlaced(): boolean {
    return this.#token !== undefined
  }

  place(): Awaitable<void> {
    const placing = this.#change(([token, users] = [Math.random().toString(36).slice(2), 0]) => {
      this.#token = token
      return [this.#write([token, users + 1])]
    })
    return andThen(placing, ({ written }) => {
      this.#written = written
    })
  }

  /** Whether nobody has deleted the key, or stored a result for it, since `place`. It rejects if that could not be written. */
  isInPlace(expected?: Expected): Awaitable<boolean> {
    return andThen(
      this.#read(expected),
      (content) => (content && content[0] === this.#token) || after(this.#written, false),
    )
  }

  /** Says that it has gone with the commit of this opener's result. */
  removed(): void {
    this.#token = undefined
  }

  /** For a computation that stores nothing. */
  withdraw(): Awaitable<unknown> {
    return this.#change((content) =>
      content && content[0] === this.#token ? [this.#write([content[0], content[1] - 1])] : [],
    )
  }

  #change(changesFor: (content: Content | undefined) => KeyChange[]): Awaitable<Committed> {
    return this.#with.commit((expected) => andThen(this.#read(expected), changesFor))
  }

  #read(expected: Expected | undefined): Awaitable<Content | undefined> {
    return andThen(this.#with.store.read(this.#id), (record) => {
      expected?.saw(this.#id, record)
      return record && bestEffort(() => JSON.parse(unseal(this.#id, record).text))
    })
  }

  #write(content: Content): KeyChange {
    const record = content[1] > 0 ? seal(this.#id, { text: JSON.stringify(content), blobs: NO_BLOBS }) : undefined
    return { id: this.#id, record }
  }
}
