import { dirname, join, resolve, sep } from 'node:path'
import { bestEffort } from '../../errors.js'
import { retryIfBusy } from '../../platform/busy-files.js'
import { syncDescriptorNow, syncDirectory } from '../../platform/durable-files.js'
import { fs, PRIVATE_FILE } from '../../platform/files.js'
import { undoAtExit } from './interrupt.js'
import { inBlocks, type Lines, writeFailure } from './streams.js'

/** Names for a descriptor that the shell has opened, perhaps to append to a file. */
const DESCRIPTOR = /^\/(dev\/(stdout|stderr|fd\/\d+)|proc\/self\/fd\/\d+)$/

/** Afterwards the file holds all of `lines`, or is as it was. A pipe or a device is written to directly. */
export async function writeLines(path: string, lines: Lines): Promise<void> {
  try {
    const existing = fs.statSync(path, { throwIfNoEntry: false })
    if (existing && (!existing.isFile() || DESCRIPTOR.test(path)))
      await fs.promises.writeFile(path, inBlocks(lines), { flag: 'a' })
    else await replace(followLinks(path), lines)
  } catch (error) {
    throw writeFailure(path, error)
  }
}

/** Whether writing to `path` would write somewhere in `directory`. False on an error, which the write reports. */
export function liesWithin(path: string, directory: string): boolean {
  const real = (name: string): string => join(fs.realpathSync.native(name), sep)
  // The stat fails for a loop of links, which could not be followed.
  const parent = bestEffort(() => {
    fs.statSync(path, { throwIfNoEntry: false })
    return real(dirname(followLinks(path)))
  })
  return parent?.startsWith(real(directory)) ?? false
}

/** The path that a chain of symbolic links leads to. Unlike with `realpath`, the file need not exist yet. */
function followLinks(path: string): string {
  if (!fs.lstatSync(path, { throwIfNoEntry: false })?.isSymbolicLink()) return path
  return followLinks(resolve(fs.realpathSync(dirname(path)), fs.readlinkSync(path)))
}

async function replace(path: string, lines: Lines): Promise<void> {
  const old = fs.statSync(path, { throwIfNoEntry: false })
  // Renaming would get round the file's own protection.
  if (old) fs.accessSync(path, fs.constants.W_OK)
  const draft = join(dirname(path), `.shelf-export-${process.pid}-${Date.now().toString(36)}.tmp`)
  const descriptor = fs.openSync(draft, 'wx', PRIVATE_FILE)
  // This also cleans up after a failure, as a failure ends the process.
  const cancelUndo = undoAtExit(() => fs.rmSync(draft, { force: true }))
  try {
    for await (const block of inBlocks(lines)) fs.writeFileSync(descriptor, block)
    if (old) {
      bestEffort(() => fs.fchownSync(descriptor, old.uid, old.gid))
      bestEffort(() => fs.fchmodSync(descriptor, old.mode & 0o777))
    }
    syncDescriptorNow(descriptor)
  } finally {
    fs.closeSync(descriptor)
  }
  await retryIfBusy(() => fs.renameSync(draft, path))
  cancelUndo()
  bestEffort(() => syncDirectory(dirname(path)))
}
