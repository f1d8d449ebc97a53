// The entry point `level-shelf/python`.

import { isDictionary, optionsOf, requireFunction, requireString } from './arguments.js'
import { describe, quote, ShelfError } from './errors.js'
import { Changes } from './formats/import-summary.js'
import { unpickle } from './formats/python/pickle.js'
import { findShelve } from './formats/python/recognize.js'
import { shelveEntries } from './formats/python/shelve.js'
import { decoderFor } from './formats/python/unpickle/encodings.js'
import { pathOf } from './platform/files.js'

/** The options of `readPickle`. */
export interface PickleOptions {
  /**
   * What to make of instances, by `'module.Name'`. A function is given the fields, and returns the value. A class gets
   * an instance with those fields, and its constructor is not called.
   */
  // biome-ignore lint/suspicious/noExplicitAny: the program knows the fields of its own classes
  classes?: Record<string, ((fields: any) => unknown) | (abstract new (...args: any[]) => unknown)>
  /**
   * The encoding of Python 2's `str`, or `'bytes'` to make each a Buffer. Without it, one that is valid UTF-8 becomes a
   * string, and any other a Buffer.
   */
  encoding?: string
  /**
   * Is called once the reading ends, if anything changed in kind or precision, with a line for people on each such
   * change.
   */
  onChanges?: (summary: string[]) => void
}

/** The options of `readShelve`. */
export interface ShelveOptions extends PickleOptions {
  /**
   * The Python that reads the database: a path, or a name on the `PATH`. By default, those that are installed are
   * tried.
   */
  python?: string
}

/**
 * The value of a pickle, of any protocol. Nothing that it names is imported or called. Several pickles in a row give an
 * Array. Throws `SHELF_INVALID` if it is damaged, and `SHELF_TOO_LARGE` if it would expand beyond all proportion.
 */
export function readPickle<T = unknown>(bytes: Uint8Array | ArrayBuffer, options?: PickleOptions): T {
  const { isAnyArrayBuffer, isUint8Array } = process.getBuiltinModule('node:util').types
  if (!isUint8Array(bytes) && !isAnyArrayBuffer(bytes)) {
    throw new TypeError(`a pickle must be given as bytes, such as a Buffer from readFile, not ${describe(bytes)}`)
  }
  const checked = checkedOptions(options, 'readPickle', [])
  const changes = new Changes()
  const value = unpickle(isUint8Array(bytes) ? bytes : new Uint8Array(bytes), checked, changes)
  report(changes, checked)
  return value as T
}

/**
 * The keys and values of a shelve, by the name that `shelve.open` was given or by any of its files. Python reads a copy
 * of the database, and unpickles nothing. Rejects with `SHELF_UNSUPPORTED` if no Python has the module for it.
 */
export function readShelve<T = unknown>(
  path: string | URL,
  options?: ShelveOptions,
): AsyncIterableIterator<[key: string, value: T]> {
  if (!(path instanceof URL)) requireString(path, 'the path of a shelve')
  return entriesAt(pathOf(path), checkedOptions(options, 'readShelve', ['python'])) as AsyncGenerator<[string, T]>
}

async function* entriesAt(path: string, options: ShelveOptions): AsyncGenerator<[string, unknown]> {
  const files = await findShelve(path)
  if (!files) {
    const advice = 'Give the name that shelve.open was given, or one of its files. For a pickle, use readPickle'
    throw new ShelfError('SHELF_NOT_FOUND', `there is no shelve that can be read at ${path}. ${advice}`)
  }
  const changes = new Changes()
  try {
    yield* shelveEntries(files, options, changes)
  } finally {
    report(changes, options)
  }
}

function checkedOptions(options: unknown, caller: string, more: 'python'[]): ShelveOptions {
  const known = ['classes', 'encoding', 'onChanges', ...more] as const
  const given = optionsOf(options, `the options of ${caller}`, known)
  const { classes = {}, encoding, onChanges, python } = given
  if (!isDictionary(classes)) throw new TypeError(`classes must be an object, not ${describe(classes)}`)
  for (const [name, maker] of Object.entries(classes)) requireFunction(maker, `classes[${quote(name)}]`)
  if (encoding !== undefined) {
    requireString(encoding, 'encoding')
    decoderFor(encoding)
  }
  if (onChanges !== undefined) requireFunction(onChanges, 'onChanges')
  if (python !== undefined) requireString(python, 'python')
  return given as ShelveOptions
}

function report(changes: Changes, { onChanges }: PickleOptions): void {
  const summary = changes.summary()
  if (summary.length > 0) onChanges?.(summary)
}
