import { quote } from '../../errors.js'
import { counted } from '../../format-numbers.js'

/** Collects what would not come back from an import of the file that is being written. */
export class Losses {
  readonly #ofRecords = new Map<string, { count: number; example: string }>()
  readonly #ofFile: string[] = []

  /** Counts one record with one kind of loss. `what` completes a phrase that starts like "3 records". */
  note(what: string, example: string): void {
    const loss = this.#ofRecords.get(what) ?? { count: 0, example }
    loss.count++
    this.#ofRecords.set(what, loss)
  }

  noteOfFile(what: string): void {
    this.#ofFile.push(what)
  }

  /** One phrase for each kind. */
  list(): string[] {
    const phrases = Array.from(
      this.#ofRecords,
      ([what, { count, example }]) => `${counted(count, 'record')} ${what}, such as ${quote(example)}`,
    )
    return [...phrases, ...this.#ofFile]
  }
}
