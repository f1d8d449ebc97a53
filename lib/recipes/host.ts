/** The part of the public `Transaction` that recipes use. */
export interface HostTransaction {
  get(key: string): Promise<unknown>
  set(key: string, value: unknown): Promise<void>
  delete(key: string): Promise<boolean>
  keys(range: { prefix: string; reverse: boolean; limit: number }): { all(): Promise<string[]> }
  entries(range: { prefix: string }): { all(): Promise<[string, unknown][]> }
}

/** The part of the public `Shelf` that recipes use. */
export interface HostShelf {
  getOrInsertComputed(key: string, compute: () => unknown, options: { ttl?: number }): Promise<unknown>
  transaction<T>(work: (tx: HostTransaction) => Promise<T>): Promise<T>
}

/** What a recipe is given to work with. */
export interface Host {
  /** A copy-mode shelf of the recipe's own, which no namespace of the program's can see. */
  readonly shelf: HostShelf
  /** Runs one of the program's calls to the recipe. It is refused after `close`, and `close` waits for it. */
  run<T>(work: () => Promise<T>): Promise<T>
  /** As `run`, after the earlier work of every recipe with this name. */
  inTurn<T>(work: () => Promise<T>): Promise<T>
  /** Stands for `value` as it is now, when it is given to `set` later. `label` is for errors. */
  capture(value: unknown, label: string): unknown
  /** A short string that is the same for values with equal content. `label` is for errors. */
  fingerprint(value: unknown, label: string): string | Promise<string>
}
