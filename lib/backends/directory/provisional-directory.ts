import { bestEffort } from '../../errors.js'
import { sleepSync } from '../../platform/clock.js'
import { absentDirectories, fs, join, removeBusy, resolve } from '../../platform/files.js'
import { tryLock } from './lock.js'
import { databasePath, findMarker, generationsIn, isEmpty, LOCK_DIRECTORY, MARKER, removeLeftovers } from './marker.js'
import { OpenerSockets } from './sharing/opener-sockets.js'

/** A directory that held no shelf when the work began, and can be put back as it was. */
export class ProvisionalDirectory {
  readonly #directory: string
  /** The directories that did not exist, innermost first. */
  readonly #absent: string[]

  private constructor(directory: string) {
    this.#directory = directory
    this.#absent = absentDirectories(directory)
  }

  /** Returns `undefined` unless `directory` is absent or empty. */
  static at(directory: string): ProvisionalDirectory | undefined {
    const isFree = !fs.existsSync(directory) || bestEffort(() => isEmpty(directory))
    return isFree ? new ProvisionalDirectory(resolve(directory)) : undefined
  }

  /**
   * Removes the shelf that is there now, if nobody has it open and `isUnused` says so under its lock: another process
   * may have found it meanwhile. Never rejects.
   */
  async restoreIf(isUnused: () => Promise<boolean>): Promise<void> {
    const lock = await tryLock(this.#directory).catch(() => undefined)
    // A shared shelf's lock is free between two holders, so having the lock is not enough.
    const isAbandoned = async (): Promise<boolean> => (await isUnused()) && !(await isShared(this.#directory))
    if (lock && (await isAbandoned().catch(() => false))) bestEffort(() => this.#removeShelf())
    await lock?.release()
    this.#removeDirectories()
  }

  /** Removes a backup or a repair that did not get to its end. */
  removeUnfinished(): void {
    this.#removeUnfinished()
    // LevelDB begins to open a database by making its directory, and another thread may have done that just now.
    if (fs.existsSync(this.#directory)) this.#removeUnfinished()
  }

  #removeUnfinished(): void {
    bestEffort(() => {
      const marker = findMarker(this.#directory)
      if (typeof marker === 'object') return
      if (marker !== undefined) this.#removeShelf()
      removeBusy(join(this.#directory, LOCK_DIRECTORY))
    })
    this.#removeDirectories()
  }

  #removeShelf(): void {
    for (const generation of generationsIn(this.#directory)) {
      const path = databasePath(this.#directory, generation)
      waitUntilCreated(path)
      removeBusy(path)
    }
    removeLeftovers(this.#directory)
    fs.rmSync(join(this.#directory, MARKER), { force: true })
  }

  /** Removes the directories that did not exist at first, if they are empty. */
  #removeDirectories(): void {
    for (const path of this.#absent) bestEffort(() => fs.rmdirSync(path))
  }
}

/** Whether anyone has the shelf in `directory` open with `shared`, or is waiting to. */
export async function isShared(directory: string): Promise<boolean> {
  const sockets = new OpenerSockets(resolve(directory))
  try {
    return (await sockets.others()).length > 0
  } finally {
    sockets.close()
  }
}

/** At exit, another thread may be creating a database, and would remake its directory if that were removed first. */
function waitUntilCreated(path: string): void {
  for (let tries = 0; tries < 50 && !fs.existsSync(join(path, 'CURRENT')); tries++) sleepSync(10)
}
