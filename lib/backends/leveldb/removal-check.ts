// LevelDB goes on writing to the files that it has open after they have been deleted, and says nothing.

import { bestEffort, ShelfError } from '../../errors.js'
import { fs, join } from '../../platform/files.js'
import { now } from '../../platform/index.js'
import { numbered } from './format/file-set.js'
import { type DirectoryHandle, Handle } from './handle.js'

/** A check costs about as much as a write, so its result is trusted for this long. */
const TRUST_MS = 100

/** Tells whether the files of an open database are still those that its next opener would find. */
export class RemovalCheck {
  readonly #directory: DirectoryHandle
  readonly #path: string
  /** The file CURRENT, which each open of the database replaces. */
  readonly #current: Handle
  readonly #currentPath: string
  readonly #modified: bigint
  readonly #required: readonly string[]
  /** A log that existed at the last check. */
  #log = ''
  #trustedUntil = 0

  /** `path` is that of the database, which has just been opened in `directory`. `others` must go on existing too. */
  constructor(directory: DirectoryHandle, path: string, ...others: string[]) {
    this.#directory = directory
    this.#path = path
    const current = join(path, 'CURRENT')
    this.#currentPath = current
    this.#required = [join(path, fs.readFileSync(current, 'utf8').trimEnd()), ...others]
    // `cp` overwrites the file in place, so only its mtime shows that. Set it to an even second, which no file system
    // rounds.
    const seconds = 2 * Math.floor(Date.now() / 2000) - 2
    if (fs.statSync(current).mtimeMs % 2000 !== 0) bestEffort(() => fs.utimesSync(current, seconds, seconds))
    this.#modified = fs.statSync(current, { bigint: true }).mtimeNs
    this.#current = new Handle(current)
  }

  /** Whether the last check is too old to rely on. */
  get isDue(): boolean {
    return now() >= this.#trustedUntil
  }

  /** Throws `SHELF_IO` if the files have been removed or replaced. */
  assert(): void {
    const fate = this.#findRemoval()
    this.#trustedUntil = fate ? 0 : now() + TRUST_MS
    if (!fate) return
    const remedy = 'Export what can still be read, and then close it and open it again'
    const message = `the shelf at ${this.#directory.name} was ${fate} while it was open, so its writes are lost. ${remedy}`
    throw new ShelfError('SHELF_IO', message)
  }

  close(): void {
    this.#current.close()
  }

  #findRemoval(): 'removed' | 'replaced' | undefined {
    const { name, path } = this.#directory
    if (!this.#directory.isAt(name)) {
      if (fs.existsSync(name)) return 'replaced'
      // The directory may have been renamed, and then there is no path by which to check its files.
      if (path === name) return this.#current.isDeleted ? 'removed' : undefined
    }
    const current = fs.statSync(this.#currentPath, { bigint: true, throwIfNoEntry: false })
    if (!current) return 'removed'
    if (!this.#current.is(current) || current.mtimeNs !== this.#modified) return 'replaced'
    return this.#required.every((file) => fs.existsSync(file)) && this.#hasLog() ? undefined : 'removed'
  }

  #hasLog(): boolean {
    if (this.#log && fs.existsSync(this.#log)) return true
    const name = numbered(this.#path, 'log').at(-1)
    this.#log = name ? join(this.#path, name) : ''
    return name !== undefined
  }
}
