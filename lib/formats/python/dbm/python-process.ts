import { spawn } from 'node:child_process'
import type { Socket } from 'node:net'
import { NO_MODULE, OPENED, SCRIPT } from './script.js'

/**
 * The flags that `-I` stands for, which Python 2 lacks: no PYTHON variables, and no user's packages. The script itself
 * removes the working directory from `sys.path`.
 */
const ISOLATED = ['-E', '-s', '-B']

/** How a Python failed. `reason` is usually the last line of its standard error. */
export interface Failure {
  readonly kind: 'not run' | 'no module' | 'failed'
  readonly reason: string
}

/** One Python that runs the script. */
export class PythonProcess {
  readonly #process
  readonly #chunks: AsyncIterator<Buffer>
  readonly #ended: Promise<Failure | undefined>
  #held: Buffer = Buffer.alloc(0)

  constructor(python: string, format: string, cwd: string, signal?: AbortSignal) {
    const child = spawn(python, [...ISOLATED, '-c', SCRIPT, format], {
      cwd,
      signal,
      killSignal: 'SIGKILL',
      stdio: ['ignore', 'pipe', 'pipe'],
      windowsHide: true,
    })
    let stderrTail = ''
    child.stderr.setEncoding('utf8').on('data', (text) => {
      stderrTail = (stderrTail + text).slice(-1000)
    })
    this.#process = child
    this.#chunks = child.stdout[Symbol.asyncIterator]()
    this.#ended = new Promise((resolve) => {
      // An abort is emitted as an error too, but then the child was started, and has yet to close.
      child.on('error', ({ message }) => child.pid === undefined && resolve({ kind: 'not run', reason: message }))
      child.on('close', (status, killer) => {
        const kind = status === NO_MODULE ? 'no module' : status === 1 || killer ? 'failed' : 'not run'
        const reason = stderrTail.trim().split('\n').at(-1) || `it ended with ${killer ?? `status ${status}`}`
        resolve(status === 0 ? undefined : { kind, reason })
      })
    })
  }

  /** Resolves to `undefined` once the database is open, or else to the failure. */
  async opening(): Promise<Failure | undefined> {
    const greeting = await this.#read(OPENED.length)
    if (greeting?.toString() === OPENED) return undefined
    return (!greeting && (await this.#ended)) || { kind: 'not run', reason: 'it does not answer as Python would' }
  }

  /** Yields the raw records. The generator's return value is the failure, if there was one. */
  async *records(): AsyncGenerator<[key: Buffer, value: Buffer], Failure | undefined> {
    for (;;) {
      const lengths = await this.#read(8)
      const record = lengths && (await this.#read(lengths.readUInt32LE(0) + lengths.readUInt32LE(4)))
      if (!lengths || !record) return this.#ended
      yield [record.subarray(0, lengths.readUInt32LE(0)), record.subarray(lengths.readUInt32LE(0))]
    }
  }

  /**
   * Sets whether the child keeps this process alive. It must not between records, as the program may never ask for the
   * next.
   */
  setAwaited(isAwaited: boolean): void {
    const { stdout, stderr } = this.#process
    for (const handle of [this.#process, stdout as Socket, stderr as Socket]) handle[isAwaited ? 'ref' : 'unref']?.()
  }

  async stop(): Promise<void> {
    this.setAwaited(true)
    this.#process.kill('SIGKILL')
    this.#process.stdout.destroy()
    this.#process.stderr.destroy()
    await this.#ended
  }

  async #read(length: number): Promise<Buffer | undefined> {
    const chunks = [this.#held]
    for (let total = this.#held.length; total < length; ) {
      const { done, value } = await this.#chunks.next()
      if (done) return undefined
      chunks.push(value)
      total += value.length
    }
    const bytes = chunks.length > 1 ? Buffer.concat(chunks) : this.#held
    this.#held = bytes.subarray(length)
    return bytes.subarray(0, length)
  }
}
