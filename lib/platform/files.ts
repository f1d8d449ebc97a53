// Node's file operations. Small ones are synchronous, as each is far quicker than a trip through the thread pool.

import { refuseConnectionString } from '../arguments.js'
import { bestEffort, codeOf, describe } from '../errors.js'
import { retryIfBusySync } from './busy-files.js'
import { isUrl } from './host.js'

// An import statement would build an ES module facade, which loads all that these modules load lazily.
export const fs = process.getBuiltinModule('node:fs')
export const { basename, dirname, join, resolve } = process.getBuiltinModule('node:path')

export const PRIVATE_DIRECTORY = 0o700
export const PRIVATE_FILE = 0o600

/** Makes a location absolute, so that a later `process.chdir()` cannot move the shelf. */
export function pathOf(location: string | URL): string {
  refuseConnectionString(location)
  const isFileUrl = isUrl(location) || (typeof location === 'string' && location.startsWith('file://'))
  const path = isFileUrl ? process.getBuiltinModule('node:url').fileURLToPath(String(location)) : location
  if (typeof path !== 'string' || path === '' || path.includes('\0')) {
    throw new TypeError(`a directory must be given as a path or a file URL, not ${describe(path)}`)
  }
  return resolve(path)
}

/** Gives `undefined` if `action` fails for lack of its file. */
export function ifPresent<T>(action: () => T): T | undefined {
  try {
    return action()
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return undefined
    throw error
  }
}

export function readIfPresent(path: string): Buffer | undefined {
  return fs.existsSync(path) ? ifPresent(() => retryIfBusySync(() => fs.readFileSync(path))) : undefined
}

export function list(directory: string): string[] {
  return ifPresent(() => fs.readdirSync(directory)) ?? []
}

export function sizeOf(path: string): number | undefined {
  return fs.statSync(path, { throwIfNoEntry: false })?.size
}

export function remove(path: string): void {
  fs.rmSync(path, { recursive: true, force: true })
}

/** As `remove`, for a directory that LevelDB may be adding a file to, as it may at exit. */
export function removeBusy(path: string): void {
  // Node's own retries do not list the directory again, and so never remove a file that came after the first try.
  for (let tries = 1; ; tries++) {
    try {
      fs.rmSync(path, { recursive: true, force: true, maxRetries: 1, retryDelay: 5 })
      return
    } catch (error) {
      if (tries === 5) throw error
    }
  }
}

/** Opens a file for as long as `use` runs. One that it creates is its owner's alone. */
export function withFile<T>(path: string, flags: 'r' | 'r+' | 'w' | number, use: (descriptor: number) => T): T {
  const descriptor = fs.openSync(path, flags, PRIVATE_FILE)
  try {
    return use(descriptor)
  } finally {
    fs.closeSync(descriptor)
  }
}

/** Reads part of a file, and gives fewer bytes at its end. */
export type ReadAt = (offset: number, length: number) => Buffer

/** Gives `use` a way to read any part of a file, and its size. */
export function readingAt<T>(path: string, use: (read: ReadAt, size: number) => T): T {
  return withFile(path, 'r', (file) =>
    use((offset, length) => {
      const bytes = Buffer.allocUnsafe(length)
      return bytes.subarray(0, fs.readSync(file, bytes, 0, length, offset))
    }, fs.fstatSync(file).size),
  )
}

/** Creates a directory for its owner alone, and its parents as `mkdir -p` does. Leaves an existing one as it is. */
export function makeDirectory(path: string): void {
  // On Windows, even a recursive mkdir fails for the root of a drive.
  const absent = absentDirectories(path)
  if (absent.length > 1) fs.mkdirSync(dirname(path), { recursive: true })
  if (absent.length > 0) fs.mkdirSync(path, { recursive: true, mode: PRIVATE_DIRECTORY })
  if (absent.length > 0) giveToSudoUser(absent)
}

/**
 * Gives directories that were made under sudo to the invoking user, if that user owns their parent. `made` is innermost
 * first.
 */
function giveToSudoUser(made: readonly string[]): void {
  if (process.geteuid?.() !== 0 || !process.env.SUDO_UID) return
  const { uid, gid } = fs.statSync(dirname(made[made.length - 1]))
  if (uid === Number(process.env.SUDO_UID)) for (const path of made) bestEffort(() => fs.lchownSync(path, uid, gid))
}

/** `path` and those of its parents that do not exist, innermost first. */
export function absentDirectories(path: string): string[] {
  if (fs.existsSync(path)) return []
  return dirname(path) === path ? [path] : [path, ...absentDirectories(dirname(path))]
}
