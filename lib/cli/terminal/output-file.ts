import {
  accessSync,
  closeSync,
  constants,
  fchmodSync,
  fchownSync,
  fsyncSync,
  lstatSync,
  openSync,
  readlinkSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs'
import { writeFile } from 'node:fs/promises'
import { dirname, join, resolve, sep } from 'node:path'
import { bestEffort } from '../../errors.js'
import { PRIVATE_FILE, syncDirectory } from '../../platform/files.js'
import { undoAtExit } from './interrupt.js'
import { inBlocks, type Lines, writeFailure } from './streams.js'

/** Names for a descriptor that the shell has opened, perhaps to append to a file. */
const DESCRIPTOR = /^\/(dev\/(stdout|stderr|fd\/\d+)|proc\/self\/fd\/\d+)$/

/** Afterwards the file holds all of `lines`, or is as it was. A pipe or a device is written to directly. */
export async function writeLines(path: string, lines: Lines): Promise<void> {
  try {
    const existing = statSync(path, { throwIfNoEntry: false })
    if (existing && (!existing.isFile() || DESCRIPTOR.test(path))) await writeFile(path, inBlocks(lines), { flag: 'a' })
    else await replace(followLinks(path), lines)
  } catch (error) {
    throw writeFailure(path, error)
  }
}

/** Whether writing to `path` would write somewhere in `directory`. False on an error, which the write reports. */
export function liesWithin(path: string, directory: string): boolean {
  const real = (name: string): string => join(realpathSync.native(name), sep)
  // The stat fails for a loop of links, which could not be followed.
  const parent = bestEffort(() => {
    statSync(path, { throwIfNoEntry: false })
    return real(dirname(followLinks(path)))
  })
  return parent?.startsWith(real(directory)) ?? false
}

/** The path that a chain of symbolic links leads to. Unlike with `realpath`, the file need not exist yet. */
function followLinks(path: string): string {
  if (!lstatSync(path, { throwIfNoEntry: false })?.isSymbolicLink()) return path
  return followLinks(resolve(realpathSync(dirname(path)), readlinkSync(path)))
}

async function replace(path: string, lines: Lines): Promise<void> {
  const old = statSync(path, { throwIfNoEntry: false })
  // Renaming would get round the file's own protection.
  if (old) accessSync(path, constants.W_OK)
  const draft = join(dirname(path), `.shelf-export-${process.pid}-${Date.now().toString(36)}.tmp`)
  const descriptor = openSync(draft, 'wx', PRIVATE_FILE)
  // This also cleans up after a failure, as a failure ends the process.
  const cancelUndo = undoAtExit(() => rmSync(draft, { force: true }))
  try {
    for await (const block of inBlocks(lines)) writeFileSync(descriptor, block)
    if (old) {
      bestEffort(() => fchownSync(descriptor, old.uid, old.gid))
      bestEffort(() => fchmodSync(descriptor, old.mode & 0o777))
    }
    fsyncSync(descriptor)
  } finally {
    closeSync(descriptor)
  }
  renameSync(draft, path)
  cancelUndo()
  bestEffort(() => syncDirectory(dirname(path)))
}
