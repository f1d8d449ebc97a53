import { markerId } from '../../derived/computation-markers.js'
import { type Awaitable, after, andThen } from '../../ordering/awaitable.js'
import type { KeyChange } from '../../store/change.js'
import type { ReadSet } from '../../store/read-set.js'
import { jsonIn, jsonWrite } from '../../store/record.js'
import type { Written } from '../../store/store.js'
import type { Applied } from '../commit/attempt.js'
import type { Context } from '../context/context.js'

/** A random name, and how many openers are computing under it. */
type Content = [token: string, users: number]

/**
 * One opener's use of the marker that says that a key is being computed, on a shared shelf.
 * derived/computation-markers.ts gives the reason. Its methods are called within a step.
 */
export class ComputationMarker {
  readonly #context: Context
  readonly #id: string
  #token: string | undefined
  #written: Written

  constructor(context: Context, id: string) {
    this.#context = context
    this.#id = markerId(id)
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

  /** Whether the key has been neither deleted nor computed since `place`. Rejects if `place` was not written. */
  isInPlace(reads?: ReadSet): Awaitable<boolean> {
    return andThen(
      this.#read(reads),
      (content) => (content && content[0] === this.#token) || after(this.#written, false),
    )
  }

  /** Says that the commit of this opener's result has removed the marker. */
  removed(): void {
    this.#token = undefined
  }

  /** For a computation that stores nothing. */
  withdraw(): Awaitable<unknown> {
    return this.#change((content) =>
      content && content[0] === this.#token ? [this.#write([content[0], content[1] - 1])] : [],
    )
  }

  #change(changesFor: (content: Content | undefined) => KeyChange[]): Awaitable<Applied> {
    return this.#context.commits.applyAsPlanned((reads) => andThen(this.#read(reads), changesFor), [])
  }

  #read(reads: ReadSet | undefined): Awaitable<Content | undefined> {
    return andThen(this.#context.store.read(this.#id), (record) => {
      reads?.saw(this.#id, record)
      // Placing the marker is a write of this opener's, and must not count as a conflict.
      reads?.ids.delete(this.#id)
      return jsonIn<Content>(this.#id, record)
    })
  }

  #write(content: Content): KeyChange {
    return content[1] > 0 ? jsonWrite(this.#id, content) : { id: this.#id, record: undefined }
  }
}
