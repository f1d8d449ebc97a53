import { existsSync, rmdirSync, rmSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { absentDirectories, bestEffort } from '../../platform/files.js'
import { tryLock } from './lock.js'
import { databasePath, findMarker, generationsIn, isEmpty, LOCK_DIRECTORY, MARKER, removeLeftovers } from './marker.js'

/** LevelDB may be adding a file, if this is the exit. */
const REMOVE_BUSY = { recursive: true, force: true, maxRetries: 3, retryDelay: 5 }

/** A directory that held no shelf when the work began, and can be put back as it was. */
export class ProvisionalDirectory {
  readonly #directory: string
  /** The directories that did not exist, innermost first. */
  readonly #absent: string[]

  private constructor(directory: string) {
    this.#directory = directory
    this.#absent = absentDirectories(directory)
  }

  /** Gives `undefined` if something is there. */
  static at(directory: string): ProvisionalDirectory | undefined {
    const isFree = !existsSync(directory) || bestEffort(() => isEmpty(directory))
    return isFree ? new ProvisionalDirectory(resolve(directory)) : undefined
  }

  /**
   * Removes the shelf that is there now, if nobody has it open and `isUnused` says so under its lock: another process
   * may have found it meanwhile. Never rejects.
   */
  async restoreIf(isUnused: () => Promise<boolean>): Promise<void> {
    const lock = await tryLock(this.#directory).catch(() => undefined)
    if (lock && (await isUnused().catch(() => false))) bestEffort(() => this.#removeShelf())
    await lock?.release()
    this.#removeDirectories()
  }

  /** Removes a backup or a repair that did not get to its end. */
  removeUnfinished(): void {
    bestEffort(() => {
      const marker = findMarker(this.#directory)
      if (typeof marker === 'object') return
      if (marker !== undefined) this.#removeShelf()
      rmSync(join(this.#directory, LOCK_DIRECTORY), REMOVE_BUSY)
    })
    this.#removeDirectories()
  }

  #removeShelf(): void {
    for (const generation of generationsIn(this.#directory)) {
      const path = databasePath(this.#directory, generation)
      waitUntilCreated(path)
      rmSync(path, REMOVE_BUSY)
    }
    removeLeftovers(this.#directory)
    rmSync(join(this.#directory, MARKER), { force: true })
  }

  /** Only those that are empty go. */
  #removeDirectories(): void {
    for (const path of this.#absent) bestEffort(() => rmdirSync(path))
  }
}

/** At exit, another thread may be creating a database, and would make its directory again if that were removed first. */
function waitUntilCreated(path: string): void {
  const nothing = new Int32Array(new SharedArrayBuffer(4))
  for (let tries = 0; tries < 50 && !existsSync(join(path, 'CURRENT')); tries++) Atomics.wait(nothing, 0, 0, 10)
}
