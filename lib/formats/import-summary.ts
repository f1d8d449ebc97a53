import { counted } from '../format-numbers.js'

/** Counts the ways in which what is read from a file differs from what the file has, for one summary. */
export class Changes {
  readonly #seen = new Map<string, { count: number; first: string | undefined }>()

  /**
   * Counts one change. `what` describes the kind of change. `where` is called only for the first of its kind, and gives
   * a place such as "on line 4".
   */
  note(what: string, where?: () => string): void {
    const seen = this.#seen.get(what)
    if (seen) seen.count++
    else this.#seen.set(what, { count: 1, first: where?.() })
  }

  include(other: Changes): void {
    for (const [what, { count, first }] of other.#seen) {
      const seen = this.#seen.get(what)
      if (seen) seen.count += count
      else this.#seen.set(what, { count, first })
    }
  }

  /** One line for each kind, such as "a tuple became an Array (3 times, first at .size)". */
  summary(): string[] {
    return Array.from(this.#seen, ([what, { count, first }]) => {
      const details = count === 1 ? [first] : [counted(count, 'time'), first && `first ${first}`]
      return first || count > 1 ? `${what} (${details.filter(Boolean).join(', ')})` : what
    })
  }
}
