import { fstatSync, type Stats } from 'node:fs'
import { open } from 'node:fs/promises'
import type { Readable } from 'node:stream'
import { setImmediate, setTimeout } from 'node:timers/promises'
import type { ByteSource } from '../../formats/text-decoding.js'
import { fileFailure } from './failure.js'

const SIGNAL_DELAY_MS = 10

/** The bytes of a file, of standard input or of an argument, to be read once. */
export class Input implements ByteSource {
  /** For messages. */
  readonly name: string
  readonly #stream: Readable
  readonly #size: number | undefined
  readonly #isPipe: boolean
  #bytesRead = 0
  #signal: AbortSignal | undefined
  #abandonRead: ((reason: unknown) => void) | undefined

  constructor(name: string, stream: Readable, stats?: Stats) {
    this.name = name
    this.#stream = stream
    this.#size = stats?.isFile() ? stats.size : undefined
    this.#isPipe = stats?.isFile() === false
  }

  /** A `path` of `-` is standard input. */
  static async open(path: string): Promise<Input> {
    try {
      if (path === '-') return new Input('standard input', process.stdin, fstatSync(0))
      const file = await open(path)
      return new Input(path, file.createReadStream(), await file.stat())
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
      if (done) break
      this.#bytesRead += value.length
      yield value
    }
    // Ctrl-C ends the writer of a pipe too, and that can be noticed before the signal is.
    if (this.#isPipe) await setTimeout(SIGNAL_DELAY_MS).then(() => setImmediate())
    this.#signal?.throwIfAborted()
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
