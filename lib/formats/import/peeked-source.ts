import { size } from '../../format-numbers.js'
import { TextDecoder } from '../encodings.js'
import { refusal } from '../records.js'
import type { ByteSource } from '../text-decoding.js'

/** A file whose start can be looked at before it is read. */
export class PeekedSource implements ByteSource {
  readonly name: string
  readonly encoding: string | undefined
  readonly Decoder = TextDecoder
  readonly #rest: AsyncIterator<Uint8Array>
  readonly #peeked: Uint8Array[] = []
  #length = 0

  constructor(name: string, chunks: AsyncIterable<Uint8Array>, encoding: string | undefined) {
    this.name = name
    this.encoding = encoding
    this.#rest = chunks[Symbol.asyncIterator]()
  }

  /** At least the first `length` bytes, or all of a shorter file. */
  async head(length: number): Promise<Buffer> {
    while (this.#length < length) {
      const { done, value } = await this.#rest.next()
      if (done) break
      this.#peeked.push(value)
      this.#length += value.length
    }
    const head = Buffer.concat(this.#peeked.splice(0))
    this.#peeked.push(head)
    return head
  }

  /** All of the bytes, for a format that is read in one piece. A file of more than `limit` bytes is refused. */
  async whole(limit: number): Promise<Buffer> {
    const bytes = await this.head(limit + 1)
    if (bytes.length <= limit) return bytes
    throw refusal(this, `a file of this kind is read whole, and can have at most ${size(limit)}`, 'SHELF_TOO_LARGE')
  }

  async *chunks(): AsyncGenerator<Uint8Array> {
    yield* this.#peeked.splice(0)
    yield* { [Symbol.asyncIterator]: () => this.#rest }
  }
}
