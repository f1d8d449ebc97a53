// Makes files and their names survive a power cut. On macOS, Node has the drive empty its cache too.

import { codeOf } from '../errors.js'
import { absentDirectories, dirname, fs, ifPresent, makeDirectory, withFile } from './files.js'

const NO_DESCRIPTOR = 2 ** 31 - 1

/** Node's permission model forbids syncing, and has no flag that allows it. These functions then sync nothing. */
export const canSync: boolean = !process.permission || isSyncAllowed()

function isSyncAllowed(): boolean {
  try {
    fs.fsyncSync(NO_DESCRIPTOR)
    return true
  } catch (error) {
    return codeOf(error) !== 'ERR_ACCESS_DENIED'
  }
}

/** Syncs the content of an open file, off this thread. */
export async function syncDescriptor(descriptor: number): Promise<void> {
  if (!canSync) return
  await new Promise<void>((resolve, reject) => fs.fdatasync(descriptor, (error) => (error ? reject(error) : resolve())))
}

export function syncDescriptorNow(descriptor: number): void {
  if (canSync) fs.fdatasyncSync(descriptor)
}

/** Syncs the content of a file, if there is one, off this thread. Windows syncs only a file that is open for writing. */
export async function syncFile(path: string): Promise<void> {
  const descriptor = ifPresent(() => fs.openSync(path, 'r+'))
  if (descriptor !== undefined) await syncDescriptor(descriptor).finally(() => fs.closeSync(descriptor))
}

export function syncFileNow(path: string): void {
  ifPresent(() => withFile(path, 'r+', syncDescriptorNow))
}

/** Syncs the names in a directory, where the system has a way to. */
export function syncDirectory(path: string): void {
  try {
    if (canSync && process.platform !== 'win32') withFile(path, 'r', fs.fsyncSync)
  } catch (error) {
    if (codeOf(error) !== 'EINVAL' && codeOf(error) !== 'ENOTSUP') throw error
  }
}

/** Writes and syncs a file's content. Its name needs `syncDirectory`. */
export function writeDurably(path: string, data: string | Uint8Array): void {
  withFile(path, 'w', (file) => {
    fs.writeFileSync(file, data)
    if (canSync) fs.fsyncSync(file)
  })
}

/** As `makeDirectory`, and syncs the names that lead to the directory, in each parent that this process may read. */
export function makeDirectoryDurably(path: string): void {
  const names = new Set([path, ...absentDirectories(path)])
  makeDirectory(path)
  for (const name of names) {
    try {
      syncDirectory(dirname(name))
    } catch (error) {
      if (!['EACCES', 'EPERM', 'ERR_ACCESS_DENIED'].includes(codeOf(error) as string)) throw error
    }
  }
}

/** Gives a file that never changes a second name, or copies it on a file system that has no hard links. */
export function linkOrCopy(from: string, to: string): void {
  try {
    fs.linkSync(from, to)
  } catch (error) {
    if (codeOf(error) === 'ENOENT' || codeOf(error) === 'ENOSPC') throw error
    writeDurably(to, fs.readFileSync(from))
  }
}
