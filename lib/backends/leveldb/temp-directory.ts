import { bestEffort, codeOf, ignore, reasonOf } from '../../errors.js'
import { retryIfBusy } from '../../platform/busy-files.js'
import { fs, join, list, makeDirectory, remove, removeBusy } from '../../platform/files.js'
import { crc32, onExit } from '../../platform/index.js'
import type { Share } from './clone.js'
import { hasDescriptorPaths } from './handle.js'

/** A temporary directory that goes at exit at the latest. If its process is killed, the next one removes it. */
export class TempDirectory {
  readonly #path: string
  readonly #descriptors: number[] = []
  readonly #unhook: () => void
  readonly #isBesideOriginal: boolean

  /** It is made in `parent`, or else in the system's temporary directory. */
  constructor(parent?: string) {
    this.#isBesideOriginal = parent !== undefined
    this.#path = parent === undefined ? makeInSystemDirectory() : makeIn(parent, namePrefix())
    this.#unhook = onExit({ idle() {}, exit: () => this.remove() })
  }

  /** The path of a subdirectory, which is created if need be. */
  directory(name: string): string {
    makeDirectory(join(this.#path, name))
    return join(this.#path, name)
  }

  /**
   * Links a file. Across file systems, Linux can reach it through a descriptor, and other systems need a copy. Windows
   * cannot remove a link to a table that LevelDB has open. So it gets a copy too, except inside the shelf's directory,
   * which the writer tidies after it has closed.
   */
  readonly share: Share = (from, to) => {
    if (process.platform === 'win32' && !this.#isBesideOriginal) return fs.copyFileSync(from, to)
    try {
      fs.linkSync(from, to)
    } catch {
      if (!hasDescriptorPaths()) return fs.copyFileSync(from, to, fs.constants.COPYFILE_FICLONE)
      const descriptor = fs.openSync(from, 'r')
      this.#descriptors.push(descriptor)
      fs.symlinkSync(`/proc/self/fd/${descriptor}`, to)
    }
  }

  /** As `remove`, once nothing of ours has its files open. It waits for a virus scanner that has. */
  async close(): Promise<void> {
    if (!this.#isBesideOriginal) await retryIfBusy(() => remove(this.#path)).catch(ignore)
    this.remove()
  }

  remove(): void {
    this.#unhook()
    bestEffort(() => removeBusy(this.#path))
    for (const descriptor of this.#descriptors.splice(0)) fs.closeSync(descriptor)
  }
}

function makeInSystemDirectory(): string {
  const prefix = namePrefix()
  const makeAndSweep = (parent: string): string => {
    sweep(parent, prefix)
    return makeIn(parent, prefix)
  }
  try {
    return makeAndSweep(process.getBuiltinModule('node:os').tmpdir())
  } catch (cause) {
    // It is all that can be written in a container whose file system is read-only.
    const path = process.platform === 'linux' ? bestEffort(() => makeAndSweep('/dev/shm')) : undefined
    if (path) return path
    const need = "flag 'r' needs a writable temporary directory, which the variable TMPDIR chooses"
    throw new Error(`${need} (${reasonOf(cause)})`, { cause })
  }
}

function makeIn(parent: string, prefix: string): string {
  return fs.mkdtempSync(join(parent, `${prefix}${process.pid}-`))
}

/** A process id means something only on one host, and in one container. */
function namePrefix(): string {
  const container = bestEffort(() => fs.readlinkSync('/proc/self/ns/pid')) ?? ''
  return `level-shelf-${crc32(process.getBuiltinModule('node:os').hostname() + container).toString(16)}-`
}

function sweep(directory: string, prefix: string): void {
  for (const name of bestEffort(() => list(directory)) ?? []) {
    const pid = name.startsWith(prefix) ? Number.parseInt(name.slice(prefix.length), 10) : 0
    if (pid > 0 && hasEnded(pid)) bestEffort(() => remove(join(directory, name)))
  }
}

function hasEnded(pid: number): boolean {
  try {
    // Signal 0 is not sent: it only asks whether there is such a process.
    return !process.kill(pid, 0)
  } catch (error) {
    return codeOf(error) === 'ESRCH'
  }
}
