import { open } from 'node:fs/promises'
import type { Readable } from 'node:stream'
import type { ByteSource } from '../../formats/text-decoding.js'
import { fileFailure } from './failure.js'

/** The bytes of a file, of standard input or of an argument, to be read once. */
export class Input implements ByteSource {
  /** For messages. */
  readonly name: string
  readonly #stream: Readable
  readonly #size: number | undefined
  #bytesRead = 0
  #signal: AbortSignal | undefined
  #abandonRead: ((reason: unknown) => void) | undefined

  constructor(name: string, stream: Readable, size?: number) {
    this.name = name
    this.#stream = stream
    this.#size = size
  }

  /** A `path` of `-` is standard input. */
  static async open(path: string): Promise<Input> {
    if (path === '-') return new Input('standard input', process.stdin)
    try {
      const file = await open(path)
      const stats = await file.stat()
      return new Input(path, file.createReadStream(), stats.isFile() ? stats.size : undefined)
    } catch (error) {
      throw fileFailure('read', path, error)
    }
  }

  /** How much has been read, from 0 to 1, if the size is known. */
  get share(): number | undefined {
    return this.#size ? this.#bytesRead / this.#size : undefined
  }

  async *chunks(): AsyncGenerator<Buffer> {
    const iterator: AsyncIterator<Buffer> = this.#stream[Symbol.asyncIterator]()
    for (;;) {
      this.#signal?.throwIfAborted()
      const { done, value } = await new Promise<IteratorResult<Buffer>>((resolve, reject) => {
        this.#abandonRead = reject
        iterator.next().then(resolve, (error) => reject(fileFailure('read', this.name, error)))
      })
      if (done) return
      this.#bytesRead += value.length
      yield value
    }
  }

  /** Makes reading fail when `signal` is aborted, even in the middle of a wait for a silent pipe. */
  stopOn(signal: AbortSignal): void {
    signal.throwIfAborted()
    this.#signal = signal
    signal.addEventListener('abort', () => this.#abandonRead?.(signal.reason))
  }

  close(): void {
    this.#stream.destroy()
  }
}
