// LevelDB goes on writing to the files that it has open after they have been deleted, and says nothing.

import { ShelfError } from '../../errors.js'
import { now } from '../clock.js'
import { fs, join, readIfPresent } from './files.js'
import { type DirectoryHandle, Pin } from './handle.js'
import { numbered } from './layout.js'

/** A look costs about as much as a write, so writes share one. */
const TRUST_MS = 100

/** Tells whether the files of an open database are still those that its next opener would find. */
export class Presence {
  readonly #directory: DirectoryHandle
  readonly #path: string
  /** The file CURRENT, which each open of the database replaces. */
  readonly #current: Pin
  readonly #content: Buffer
  #trustedUntil = 0

  /** `path` is that of the database, which has just been opened in `directory`. */
  constructor(directory: DirectoryHandle, path: string) {
    this.#directory = directory
    this.#path = path
    this.#content = fs.readFileSync(join(path, 'CURRENT'))
    this.#current = new Pin(join(path, 'CURRENT'))
  }

  /** Whether the last look is too old to go by. */
  get isDue(): boolean {
    return now() >= this.#trustedUntil
  }

  /** Throws `SHELF_IO` if the files have been removed or replaced. `others` are paths that must exist too. */
  assert(...others: string[]): void {
    const fate = this.#fate(others)
    this.#trustedUntil = fate ? 0 : now() + TRUST_MS
    if (!fate) return
    const remedy = 'Close it and open it again. What it holds can still be read until then'
    const message = `the shelf at ${this.#directory.name} was ${fate} while it was open, so its writes are lost. ${remedy}`
    throw new ShelfError('SHELF_IO', message)
  }

  close(): void {
    this.#current.close()
  }

  #fate(others: readonly string[]): 'removed' | 'replaced' | undefined {
    const { name, path } = this.#directory
    if (!this.#directory.isAt(name)) {
      if (fs.existsSync(name)) return 'replaced'
      // It may have been renamed, and then there is no path to look by.
      if (path === name) return this.#current.isDeleted ? 'removed' : undefined
    }
    const current = join(this.#path, 'CURRENT')
    const content = readIfPresent(current)
    if (!content || numbered(this.#path, 'log').length === 0 || !others.every((other) => fs.existsSync(other)))
      return 'removed'
    return this.#current.isAt(current) && content.equals(this.#content) ? undefined : 'replaced'
  }
}
