import { bestEffort, codeOf, reasonOf } from '../../errors.js'
import { fs, join, list, makeDirectory, remove, removeBusy } from '../../platform/files.js'
import { crc32, onExit } from '../../platform/index.js'
import type { Share } from './clone.js'

/** A temporary directory that goes at exit at the latest. If its process is killed, the next one removes it. */
export class TempDirectory {
  readonly #path: string
  readonly #descriptors: number[] = []
  readonly #unhook: () => void

  /** It is made in `parent`, or else in the system's temporary directory. */
  constructor(parent?: string) {
    const os = process.getBuiltinModule('node:os')
    // A process id means something only on one host, and in one container.
    const machine = os.hostname() + (bestEffort(() => fs.readlinkSync('/proc/self/ns/pid')) ?? '')
    const prefix = `level-shelf-${crc32(machine).toString(16)}-`
    if (parent === undefined) sweep(os.tmpdir(), prefix)
    try {
      this.#path = fs.mkdtempSync(join(parent ?? os.tmpdir(), `${prefix}${process.pid}-`))
    } catch (cause) {
      const need = "flag 'r' needs a writable temporary directory, which the variable TMPDIR chooses"
      throw new Error(`${need} (${reasonOf(cause)})`, { cause })
    }
    this.#unhook = onExit({ idle() {}, exit: () => this.remove() })
  }

  /** The path of a subdirectory, which is created if need be. */
  directory(name: string): string {
    makeDirectory(join(this.#path, name))
    return join(this.#path, name)
  }

  /** Links a file. Across file systems, Linux can reach it through a descriptor, and other systems need a copy. */
  readonly share: Share = (from, to) => {
    try {
      fs.linkSync(from, to)
    } catch {
      if (!fs.existsSync('/proc/self/fd')) return fs.copyFileSync(from, to, fs.constants.COPYFILE_FICLONE)
      const descriptor = fs.openSync(from, 'r')
      this.#descriptors.push(descriptor)
      fs.symlinkSync(`/proc/self/fd/${descriptor}`, to)
    }
  }

  remove(): void {
    this.#unhook()
    bestEffort(() => removeBusy(this.#path))
    for (const descriptor of this.#descriptors.splice(0)) fs.closeSync(descriptor)
  }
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
