import { reasonOf } from '../../../errors.js'
import { now } from '../../../platform/index.js'
import { RETRY_MS } from '../../../store/store.js'
import type { ExitFile, ExitFiles } from '../protocol/transport.js'
import type { ExitEditsMerger } from './exit-file.js'

/** A process takes longer than this from writing its exit file to being seen to have ended. */
const LIST_INTERVAL_MS = 1

/** Lists the exit files for a holder, and has each one stored once. */
export class ExitFileScheduler {
  readonly #files: ExitFiles
  readonly #exitEdits: Pick<ExitEditsMerger, 'report'>
  readonly #store: (file: ExitFile) => Promise<void>
  readonly #storing = new Map<string, Promise<void>>()
  #dueAt = 0
  #lastFailure: string | undefined

  constructor(files: ExitFiles, exitEdits: Pick<ExitEditsMerger, 'report'>, store: (file: ExitFile) => Promise<void>) {
    this.#files = files
    this.#exitEdits = exitEdits
    this.#store = store
  }

  /** Called before each request, so that an opener's exit file is applied before any request made after its exit. */
  storeAllIfDue(): void {
    if (now() >= this.#dueAt) this.storeAll()
  }

  /** Stores all exit files. Resolves to whether that succeeded, and never rejects. */
  async storeAll(): Promise<boolean> {
    this.#dueAt = now() + LIST_INTERVAL_MS
    try {
      await Promise.all(this.#files.list().map((file) => this.#storing.get(file.name) ?? this.#start(file)))
      return true
    } catch (error) {
      this.#dueAt = now() + RETRY_MS
      if (this.#lastFailure !== reasonOf(error)) this.#exitEdits.report(error)
      this.#lastFailure = reasonOf(error)
      return false
    }
  }

  #start(file: ExitFile): Promise<void> {
    const storing = this.#store(file).finally(() => this.#storing.delete(file.name))
    this.#storing.set(file.name, storing)
    return storing
  }
}
