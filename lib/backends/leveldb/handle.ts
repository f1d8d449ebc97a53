// Identifies a file or a directory by its inode, to detect a rename or a replacement.

import { bestEffort } from '../../errors.js'
import { fs } from '../../platform/files.js'

const BIG = { bigint: true } as const

/** Whether /proc/self/fd leads to each open file. Node's permission model would take such a path for another place. */
export function hasDescriptorPaths(): boolean {
  const isAllowed = !process.permission || (process.permission.has('fs.read') && process.permission.has('fs.write'))
  return process.platform === 'linux' && isAllowed && fs.existsSync('/proc/self/fd')
}

/** A file or a directory that is held open. No other can be given its inode meanwhile, even if it is deleted. */
export class Handle {
  readonly inode: { readonly dev: bigint; readonly ino: bigint }
  /** Windows removes nothing that LevelDB has open, and a descriptor of ours would be in LevelDB's way. */
  protected readonly descriptor: number | undefined

  constructor(path: string) {
    this.descriptor = process.platform === 'win32' ? undefined : fs.openSync(path, 'r')
    this.inode = this.descriptor === undefined ? fs.statSync(path, BIG) : fs.fstatSync(this.descriptor, BIG)
  }

  /** Whether it has been deleted and not just renamed. Ask only once it is no longer at its original path. */
  get isDeleted(): boolean {
    return this.descriptor === undefined || fs.fstatSync(this.descriptor).nlink === 0
  }

  isAt(path: string): boolean {
    return this.is(bestEffort(() => fs.statSync(path, { ...BIG, throwIfNoEntry: false })))
  }

  is(found: Handle['inode'] | undefined): boolean {
    return found?.dev === this.inode.dev && found.ino === this.inode.ino
  }

  close(): void {
    if (this.descriptor !== undefined) fs.closeSync(this.descriptor)
  }
}

export class DirectoryHandle extends Handle {
  /** The path that it was opened by. */
  readonly name: string
  /** A path that leads to it whatever becomes of `name`, where the system has one. Otherwise `name`. */
  readonly path: string

  constructor(name: string) {
    super(name)
    this.name = name
    // LevelDB goes by paths. It would fail after a rename, and write into a shelf that had replaced its own.
    const alias = `/proc/self/fd/${this.descriptor}`
    this.path = hasDescriptorPaths() && this.isAt(alias) ? alias : name
  }
}
