import { codeOf, isShelfError, reasonOf, ShelfError } from '../../errors.js'
import { Changes } from '../import-summary.js'
import { lookUp, type Signatures } from '../signatures.js'
import { looksLikeShelve } from './recognize.js'
import { Budget, tooLarge } from './unpickle/budget.js'
import type { InstanceMaker } from './unpickle/classes.js'
import { type Conversion, convert } from './unpickle/convert.js'
import { Cursor } from './unpickle/cursor.js'
import { decoderFor } from './unpickle/encodings.js'
import { runPickle } from './unpickle/machine.js'
import { Memo, NeedsSharedMemo } from './unpickle/memo.js'
import { Collection, type PyValue } from './unpickle/objects.js'

export interface UnpickleOptions extends Pick<Conversion, 'onTopDict'> {
  readonly classes?: Readonly<Record<string, InstanceMaker>>
  /** The encoding of Python 2's `str`, or `'bytes'`. An unknown name is a `TypeError`. */
  readonly encoding?: string
}

const unpack = (how: string) =>
  `it is compressed with ${how}. Decompress it first, or if joblib wrote it, use joblib.load`
const IN_DOUBT =
  'the pickles were taken to be from calls of pickle.dump. If one Pickler wrote them, some values are wrong: dump them as one list'
const TORCH = 'Read it with torch.load, and pickle its tensors as numpy arrays'
/** Files that people mistake for pickles, by their first bytes in hexadecimal. */
const LOOKALIKES: Signatures = [
  [/^1f8b/, unpack('gzip')],
  [/^425a683.314159/, unpack('bzip2')],
  [/^(fd377a585a|5d0000)/, unpack('xz or lzma')],
  [/^78(01|5e|9c|da)/, unpack('zlib')],
  [/^04224d18/, unpack('lz4')],
  [/^28b52ffd/, unpack('zstd')],
  [/^504b0304/, `it is a zip archive. Unpack it first. Is it from torch.save? ${TORCH}`],
  [/^800.(95.{16})?8a0a6cfc9c46f9206aa85019/, `it is from torch.save. ${TORCH}`],
  [/^934e554d5059/, 'it is a .npy file. Read it with numpy.load, and pickle the array'],
]

/** The value of a pickle, or an Array of the values of several that follow each other. */
export function unpickle(bytes: Uint8Array, options: UnpickleOptions = {}, changes = new Changes()): unknown {
  const buffer = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength)
  const conversion = conversionOf(options, changes, buffer.length)
  const lookalike = lookalikeOf(buffer)
  if (lookalike) throw new ShelfError('SHELF_INVALID', `cannot read the pickle: ${lookalike}`)
  return unpickleWith(buffer, conversion)
}

/** What all the pickles of one file are read with. */
export function conversionOf(options: UnpickleOptions, changes: Changes, fileBytes: number): Conversion {
  const { classes = {}, encoding, onTopDict } = options
  const decode = encoding === undefined ? undefined : decoderFor(encoding)
  return { classes, decode, changes, onTopDict, budget: new Budget(fileBytes) }
}

export function unpickleWith(bytes: Buffer, conversion: Conversion): unknown {
  try {
    const values = valuesIn(bytes, conversion)
    if (values.length === 1) return convert(values[0], conversion)
    conversion.changes.note('several pickles, one after another, became one Array')
    return convert(new Collection('list', values), conversion)
  } catch (cause) {
    // The engine's own limits on a string, a BigInt, a Map and so on.
    if (!(cause instanceof RangeError) && codeOf(cause) !== 'ERR_STRING_TOO_LONG') throw cause
    throw tooLarge(`it has more than JavaScript can hold (${reasonOf(cause)}). Split it in Python`, cause)
  }
}

function valuesIn(bytes: Buffer, conversion: Conversion, memo = new Memo(false)): PyValue[] {
  const cursor = new Cursor(bytes)
  try {
    const values = [runPickle(cursor, memo, conversion.budget)]
    while (!cursor.isAtEnd()) {
      if (bytes[cursor.position] === 0) {
        cursor.opcode()
        throw cursor.error('zeros follow its end, as in the .dat file of a shelve. That needs its .dir file beside it')
      }
      memo.nextPickle()
      values.push(runPickle(cursor, memo, conversion.budget))
    }
    if (memo.isInDoubt) conversion.changes.note(IN_DOUBT)
    return values
  } catch (error) {
    if (!(error instanceof NeedsSharedMemo || (memo.isInDoubt && isShelfError(error, 'SHELF_INVALID')))) throw error
    return valuesIn(bytes, conversion, new Memo(true))
  }
}

function lookalikeOf(bytes: Buffer): string | undefined {
  if (bytes.length === 0) return 'it is empty'
  if (looksLikeShelve(bytes.subarray(0, 256))) return 'it is a file of a shelve. Read that by its path'
  return lookUp(LOOKALIKES, bytes)
}
