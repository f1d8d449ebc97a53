import { isShelfError, reasonOf } from '../../errors.js'
import { layoutOf, type RecordLayout } from './record-layouts.js'
import { type ByteSource, Tokens } from './tokens.js'
import { MAX_LENGTH } from './values.js'

/** A file of any layout as the lines of an export, with the way back from those lines to the file's own. */
export class ImportFile {
  readonly #tokens: Tokens
  readonly #layout: RecordLayout
  /** The file's line for each line given. A repeated key may come to light thousands of lines later. */
  #origins = new Uint32Array(1024)
  #given = 0

  private constructor(tokens: Tokens, layout: RecordLayout) {
    this.#tokens = tokens
    this.#layout = layout
  }

  /** Reads just enough to know the layout. */
  static async open(source: ByteSource, keyField: string | undefined): Promise<ImportFile> {
    const tokens = new Tokens(source, MAX_LENGTH.plain)
    return new ImportFile(tokens, await layoutOf(tokens, keyField))
  }

  /** How many records have been read. */
  get records(): number {
    return Math.max(this.#given - 1, 0)
  }

  get warning(): string | undefined {
    return this.#layout.values.warning
  }

  /** Throws where the file is malformed, which makes the library drop the whole import. */
  async *lines(): AsyncGenerator<string> {
    const { header, next } = this.#layout
    if (header) {
      this.#note(1)
      yield header
    }
    for (let isFirst = true; ; isFirst = false) {
      const item = await this.#tokens.read(() => next(isFirst))
      if (!item) return
      this.#note(item.line)
      yield item.json
    }
  }

  /** Gives the library's refusal of one of `lines`, counted from 1, as an error about the line of the file. */
  readonly locate = (line: number, error: unknown): unknown =>
    isShelfError(error) ? this.#tokens.error(reasonOf(error), this.#origins[line - 1], error.code) : error

  #note(line: number): void {
    if (this.#given === this.#origins.length) {
      const wider = new Uint32Array(this.#given * 2)
      wider.set(this.#origins)
      this.#origins = wider
    }
    this.#origins[this.#given++] = line
  }
}
