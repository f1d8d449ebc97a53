import { ShelfError } from '../../../errors.js'
import { size } from '../../../format-numbers.js'

const FLOOR = 64 * 2 ** 20
const RATIO = 200

/**
 * Limits what a file may expand to. Two bytes of a pickle can repeat a long string, which is stored anew each time, or
 * make another copy of a long list. A shared object costs nothing more, as it is stored once.
 */
export class Budget {
  readonly #limit: number
  #spent = 0

  constructor(readonly fileBytes: number) {
    this.#limit = FLOOR + RATIO * fileBytes
  }

  spend(bytes: number): void {
    this.#spent += bytes
    if (this.#spent <= this.#limit) return
    const reason = `its ${size(this.fileBytes)} would expand to over ${size(this.#limit)}, by repeating what it has`
    throw new ShelfError('SHELF_TOO_LARGE', `cannot read the pickle: ${reason}`)
  }
}
