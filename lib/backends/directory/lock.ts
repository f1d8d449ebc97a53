// A writer holds two locks. The one on a file reaches other containers, but it is a POSIX lock: it does not keep the
// threads of a process apart, and the process loses it by closing any descriptor of the file, as by copying the
// directory. The local one has neither fault, and does not reach beyond a network namespace.

import { bestEffort, reasonOf, ShelfError } from '../../errors.js'
import { fs, join, PRIVATE_FILE } from '../../platform/files.js'
import { rootCause, withName } from '../abstract-level/failures.js'
import { DirectoryHandle } from '../leveldb/handle.js'
import { tryFileLock } from './file-lock.js'
import { keepOwner } from './file-owner.js'
import { tryLocalLock } from './local-lock.js'

export interface Lock {
  readonly directory: DirectoryHandle
  /** Never rejects. With `asFound`, it removes no file that was there before the lock was taken. */
  release(asFound?: boolean): Promise<void>
}

const HOLDER = 'holder'

/** Gives `undefined` if another writer has the directory, and throws `SHELF_IO` for any other obstacle. */
export async function tryLock(name: string): Promise<Lock | undefined> {
  const directory = new DirectoryHandle(name)
  let unlockLocal: (() => void) | undefined
  let lock: Lock | undefined
  const close = (): void => {
    unlockLocal?.()
    directory.close()
  }
  try {
    unlockLocal = await tryLocalLock(directory)
    const unlockFile = unlockLocal && (await tryFileLock(directory.path))
    lock = unlockFile && {
      directory,
      async release(asFound = false): Promise<void> {
        keepOwner(directory.path)
        await unlockFile(asFound)
        close()
      },
    }
    return lock
  } catch (error) {
    const cause = rootCause(error)
    const message = `cannot lock the shelf at ${name}: ${withName(reasonOf(cause), name)}. Remove the cause and try again`
    throw new ShelfError('SHELF_IO', message, { cause })
  } finally {
    if (!lock) close()
  }
}

/** Leaves a note for those who find the shelf locked. It is no part of the lock, so a stale one does no harm. */
export function announceHolder(directory: string): void {
  const note = `process ${process.pid} (${process.argv[1] ?? process.title})`
  bestEffort(() => fs.writeFileSync(join(directory, HOLDER), note, { mode: PRIVATE_FILE }))
}

export function withdrawHolder(directory: string): void {
  bestEffort(() => fs.unlinkSync(join(directory, HOLDER)))
}

export function describeHolder(directory: string): string {
  const note = bestEffort(() => fs.readFileSync(join(directory, HOLDER), 'utf8').slice(0, 500))
  if (!note) return 'another process or thread'
  return note.startsWith(`process ${process.pid} `) ? `this very ${note}` : note
}
