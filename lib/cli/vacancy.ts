import { existsSync, rmdirSync, rmSync } from 'node:fs'
import { dirname, join, resolve } from 'node:path'
import { bestEffort } from '../platform/disk/files.js'
import { tryLock } from '../platform/disk/lock.js'
import { databasePath, findMarker, generationsIn, isEmpty, MARKER, removeLeftovers } from '../platform/disk/marker.js'
import { Failure } from './failure.js'
import { undoAtExit } from './interrupt.js'

/** A place that held no shelf when the command began, and can be put back as it was. */
export class Vacancy {
  readonly #directory: string
  /** The directories that did not exist, innermost first. */
  readonly #absent: string[] = []

  private constructor(directory: string) {
    this.#directory = directory
    for (let path = directory; !existsSync(path) && path !== dirname(path); path = dirname(path)) {
      this.#absent.push(path)
    }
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
    const unlock = await tryLock(this.#directory).catch(() => undefined)
    if (unlock && (await isUnused().catch(() => false))) bestEffort(() => this.#removeShelf())
    this.#removeDirectories()
    unlock?.()
  }

  /** Removes a backup or a repair that did not get to its end. */
  removeUnfinished(): void {
    bestEffort(() => typeof findMarker(this.#directory) === 'string' && this.#removeShelf())
    this.#removeDirectories()
  }

  #removeShelf(): void {
    for (const generation of generationsIn(this.#directory)) {
      const path = databasePath(this.#directory, generation)
      waitUntilCreated(path)
      // LevelDB may be adding a file, if this is the exit.
      rmSync(path, { recursive: true, force: true, maxRetries: 3, retryDelay: 5 })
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
