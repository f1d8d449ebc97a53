import { existsSync, rmdirSync, rmSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { tryLock } from '../backends/directory/lock.js'
import {
  databasePath,
  findMarker,
  generationsIn,
  isEmpty,
  LOCK_DIRECTORY,
  MARKER,
  removeLeftovers,
} from '../backends/directory/marker.js'
import { absentDirectories, bestEffort } from '../platform/files.js'
import { Failure } from './failure.js'
import { undoAtExit } from './interrupt.js'

/** LevelDB may be adding a file, if this is the exit. */
const REMOVE_BUSY = { recursive: true, force: true, maxRetries: 3, retryDelay: 5 }

/** A place that held no shelf when the command began, and can be put back as it was. */
export class Vacancy {
  readonly #directory: string
  /** The directories that did not exist, innermost first. */
  readonly #absent: string[]

  private constructor(directory: string) {
    this.#directory = directory
    this.#absent = absentDirectories(directory)
  }

  /** Gives `undefined` if something is there. */
  static at(directory: string): Vacancy | undefined {
    const isVacant = !existsSync(directory) || bestEffort(() => isEmpty(directory))
    return isVacant ? new Vacancy(resolve(directory)) : undefined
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

/** Runs `build`, which makes a new shelf in `directory`. If it fails or is interrupted, nothing of that is left. */
export async function building<T>(directory: string, build: () => Promise<T>): Promise<T> {
  const taken = new Failure(`${directory} is in use. Give a directory that is new or empty`)
  const vacancy = Vacancy.at(directory)
  if (!vacancy) throw taken
  const keep = undoAtExit(() => vacancy.removeUnfinished())
  try {
    const result = await build()
    keep()
    return result
  } catch (error) {
    if (!(error instanceof TypeError && error.message.includes(' is in use. '))) throw error
    // Another process got there first, so what is unfinished is not ours.
    keep()
    throw taken
  }
}
