// Copies the files of a database that may be in use. Its tables never change, so they are shared and not rewritten.

import { bestEffort, codeOf } from '../../errors.js'
import { retryIfBusySync } from '../../platform/busy-files.js'
import { fs, join, list, PRIVATE_FILE, remove } from '../../platform/files.js'
import { corrupt } from '../abstract-level/failures.js'
import { copyNote } from './checks/check-cache.js'
import { type FileSet, isCurrent, missingFiles, readFileSet } from './format/file-set.js'

/** Puts the file `from`, which never changes, at `to` as well. */
export type Share = (from: string, to: string) => void

/**
 * Makes the directory `to` a copy of the database at `from`, as it was when it had `fileSet`. Gives `true`, `false` if a
 * writer moved a file meanwhile, or what is wrong with the database. A second try keeps the tables of the first.
 */
export function tryClone(from: string, to: string, share: Share, fileSet: FileSet | string): boolean | string {
  if (typeof fileSet === 'string') return fileSet
  const logs: number[] = []
  try {
    for (const name of fileSet.logs) logs.push(fs.openSync(join(from, name), 'r'))
    // The open logs stay readable even if they are deleted, and a table that is deleted shows as ENOENT.
    if (!isCurrent(from, fileSet)) return false
    for (const { name } of fileSet.tables) if (!fs.existsSync(join(to, name))) share(join(from, name), join(to, name))
    const write = (name: string, data: string | Buffer) =>
      fs.writeFileSync(join(to, name), data, { mode: PRIVATE_FILE })
    for (const [index, log] of logs.entries()) write(fileSet.logs[index], fs.readFileSync(log))
    write(fileSet.manifestName, fileSet.manifest)
    write('CURRENT', `${fileSet.manifestName}\n`)
    copyNote(from, to)
    return true
  } catch (error) {
    if (codeOf(error) !== 'ENOENT') throw error
    return explainMissing(from, fileSet, error)
  } finally {
    for (const log of logs) fs.closeSync(log)
  }
}

/** As `tryClone`, for a database of the shelf `shelf` that may be compacting, but has no write in flight. */
export function cloneIdle(from: string, to: string, share: Share, shelf: string): void {
  let cloned: boolean | string = false
  while (cloned === false) cloned = tryClone(from, to, share, readFileSet(from))
  if (cloned !== true) throw corrupt(shelf, cloned)
}

/**
 * Empties what is left of a copy that was made by links, for another try. Windows cannot remove a link to a table that
 * the original has open. Such a link stays, and serves that try.
 */
export function clearClone(path: string): void {
  for (const name of list(path)) {
    const file = join(path, name)
    const stats = fs.lstatSync(file)
    if (stats.isDirectory()) clearClone(file)
    if (stats.isDirectory() || (name.endsWith('.ldb') && stats.nlink > 1)) bestEffort(() => remove(file))
    else retryIfBusySync(() => remove(file))
  }
}

function explainMissing(from: string, fileSet: FileSet, error: unknown): false | string {
  const [missing] = missingFiles(from, fileSet)
  if (!isCurrent(from, fileSet)) return false
  if (missing) return missing
  throw error
}
