import type { Shelf } from '../shelf/shelf.js'

/** What a recipe is given to work with. */
export interface Host {
  /** A copy-mode shelf of the recipe's own, which no namespace of the program's can see. */
  readonly shelf: Shelf
  /** Runs one of the program's calls to the recipe. It is refused after `close`, and `close` waits for it. */
  run<T>(work: () => Promise<T>): Promise<T>
  /** As `run`, after the earlier work of every recipe with this name. */
  inTurn<T>(work: () => Promise<T>): Promise<T>
  /** Stands for `value` as it is now, when it is given to `set` later. `label` is for errors. */
  capture(value: unknown, label: string): unknown
  /** A short string that is the same for values with equal content. `label` is for errors. */
  fingerprint(value: unknown, label: string): string | Promise<string>
}
