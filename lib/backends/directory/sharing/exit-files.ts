import { bestEffort } from '../../../errors.js'
import { retryIfBusySync } from '../../../platform/busy-files.js'
import { syncDirectory, writeDurably } from '../../../platform/durable-files.js'
import { fs, join, list, PRIVATE_DIRECTORY, readIfPresent, remove } from '../../../platform/files.js'
import { failure } from '../../abstract-level/failures.js'
import type { ExitFile, ExitFiles } from '../../shared/protocol/transport.js'
import { DRAFT, SHARED_DIRECTORY } from './opener-sockets.js'

const EXIT_FILE = /^([\da-f]{20})-\d{16}\.exit$/

/** The exit files of the shelf at the path `shelf`, which messages call `name`. */
export function exitFilesIn(shelf: string, name = shelf): ExitFiles {
  const directory = join(shelf, SHARED_DIRECTORY)
  const fileAt = (file: string, session: string): ExitFile => {
    const path = join(directory, file)
    return {
      name: join(name, SHARED_DIRECTORY, file),
      session,
      read: () => readIfPresent(path),
      remove() {
        retryIfBusySync(() => remove(path))
        // If it came back after a power cut, it would be stored again.
        bestEffort(() => syncDirectory(directory))
        bestEffort(() => fs.rmdirSync(directory))
      },
      setAside: () => retryIfBusySync(() => fs.renameSync(path, `${path}.damaged`)),
    }
  }

  return {
    write(session, number, bytes) {
      const path = join(directory, `${session}-${String(number).padStart(16, '0')}.exit`)
      try {
        if (!fs.existsSync(directory)) fs.mkdirSync(directory, PRIVATE_DIRECTORY)
        writeDurably(path + DRAFT, bytes)
        retryIfBusySync(() => fs.renameSync(path + DRAFT, path))
        for (const parent of [directory, shelf]) syncDirectory(parent)
      } catch (error) {
        bestEffort(() => remove(path + DRAFT))
        throw failure('keep the unsaved edits to', name, error)
      }
    },
    list: () =>
      (fs.existsSync(directory) ? list(directory) : []).sort().flatMap((file) => {
        const session = EXIT_FILE.exec(file)?.[1]
        return session ? fileAt(file, session) : []
      }),
  }
}

/** Copies the exit files into a repaired shelf, whose first opener applies them. */
export function copyExitFiles(from: string, to: string): void {
  const copies = exitFilesIn(to)
  for (const [number, file] of exitFilesIn(from).list().entries()) {
    const bytes = file.read()
    if (bytes) copies.write(file.session, number, bytes)
  }
}
