// A shelve is a dbm database of pickles. Python gives the raw keys and bytes, and the pickles are read here.

import { isUtf8 } from 'node:buffer'
import { TempDirectory } from '../../backends/leveldb/temp-directory.js'
import { isShelfError, quote, reasonOf, ShelfError } from '../../errors.js'
import { basename, resolve } from '../../platform/files.js'
import { Changes } from '../import-summary.js'
import { copyFailed, copyShelve } from './dbm/copy.js'
import type { DbmFormat, ShelveFiles } from './dbm/files.js'
import { installedPythons } from './dbm/interpreters.js'
import { type Failure, PythonProcess } from './dbm/python-process.js'
import { conversionOf, type UnpickleOptions, unpickleWith } from './pickle.js'
import type { Conversion } from './unpickle/convert.js'

export interface ShelveOptions extends UnpickleOptions {
  /** A path, or a name on the PATH. */
  readonly python?: string
  /** Ends the child, and makes the iteration reject with its reason. */
  readonly signal?: AbortSignal
}

const NEEDS: Record<DbmFormat, string> = {
  dumb: 'Python 2.7 or 3',
  gnu: 'a Python with the module dbm.gnu (gdbm in Python 2), which Debian has in python3-gdbm',
  ndbm: 'a Python with the module dbm.ndbm as it was where the shelve was written, or on Linux with dbm.gnu',
  berkeley: 'a Python with the module dbm.ndbm built on Berkeley DB, or with bsddb',
  sqlite: 'a Python with the module sqlite3',
}

/** The keys and values of a shelve, in the order of its database. The child ends when the iteration does. */
export async function* shelveEntries(
  files: ShelveFiles,
  options: ShelveOptions = {},
  changes = new Changes(),
): AsyncGenerator<[string, unknown]> {
  let temporary: TempDirectory | undefined
  let child: PythonProcess | undefined
  try {
    let directory: string
    let size: number
    try {
      temporary = new TempDirectory()
      directory = temporary.directory('shelve')
      size = await copyShelve(files, directory)
    } catch (error) {
      throw isShelfError(error) ? error : copyFailed(files, (error as Error).cause ?? error)
    }
    const conversion = conversionOf(options, changes, size)
    child = await startPython(files, directory, options)
    const records = child.records()
    for (;;) {
      const { done, value } = await records.next()
      options.signal?.throwIfAborted()
      if (done && value) throw unreadable(files, value.reason)
      if (done) return
      child.setAwaited(false)
      yield entryOf(files, value, conversion)
      child.setAwaited(true)
    }
  } finally {
    await child?.stop()
    temporary?.remove()
  }
}

/**
 * Starts the first Python that can open the copy. After a failure the next is tried, as its dbm module may be built on
 * another library.
 */
async function startPython(
  files: ShelveFiles,
  directory: string,
  { python, signal }: ShelveOptions,
): Promise<PythonProcess> {
  const failures: Failure[] = []
  const given = python !== undefined && [basename(python) === python ? python : resolve(python)]
  for (const path of given || installedPythons()) {
    signal?.throwIfAborted()
    const child = new PythonProcess(path, files.format, directory, signal)
    const failure = await child.opening()
    if (!failure) return child
    await child.stop()
    failures.push(failure)
    if (failure.kind === 'failed' && isPortable(files.format)) break
  }
  signal?.throwIfAborted()

  const failed = failures.find(({ kind }) => kind === 'failed')
  if (failed) throw unreadable(files, failed.reason)
  const lack = !given
    ? 'none was found'
    : `${python} ${failures[0].kind === 'no module' ? 'is without it' : `could not be run (${failures[0].reason})`}`
  const advice = 'Name one with --python, or the option "python"'
  const message = `cannot read the shelve ${files.base}: it needs ${NEEDS[files.format]}, and ${lack}. ${advice}`
  throw new ShelfError('SHELF_UNSUPPORTED', message)
}

/** Whether every Python reads the format alike, whatever system and libraries it has. */
function isPortable(format: DbmFormat): boolean {
  return format === 'dumb' || format === 'sqlite'
}

function unreadable({ base, format }: ShelveFiles, reason: string): ShelfError {
  const advice = isPortable(format) ? '' : `. It is damaged, or is from another system. It needs ${NEEDS[format]}`
  return new ShelfError('SHELF_INVALID', `cannot read the shelve ${base}: ${reason}${advice}`)
}

function entryOf({ base }: ShelveFiles, [name, pickle]: [Buffer, Buffer], conversion: Conversion): [string, unknown] {
  const key = keyOf(name, pickle, conversion)
  if (key === undefined) {
    const advice = 'Give its encoding with --encoding, or the option "encoding"'
    const reason = `the key ${quote(name.toString('latin1'))} is not ${typeof conversion.decode === 'function' ? 'in that encoding' : 'UTF-8'}`
    throw new ShelfError('SHELF_INVALID', `cannot read the shelve ${base}: ${reason}. ${advice}`)
  }
  try {
    // The records of a crafted index can overlap.
    conversion.budget.spend(pickle.length)
    return [key, unpickleWith(pickle, { ...conversion, key })]
  } catch (error) {
    if (!isShelfError(error)) throw error
    const details = { key, path: error.path, cause: error.cause }
    throw new ShelfError(error.code, `${base}, key ${quote(key)}: ${reasonOf(error)}`, details)
  }
}

/** Python 3 writes keys in UTF-8, and only it has protocols past 2. Python 2 writes the bytes that it is given. */
function keyOf(name: Buffer, pickle: Buffer, { decode }: Conversion): string | undefined {
  const text = isUtf8(name) ? name.toString() : undefined
  const isPython3 = pickle[0] === 0x80 && pickle[1] > 2
  return typeof decode !== 'function' || (isPython3 && text !== undefined) ? text : decode(name)
}
