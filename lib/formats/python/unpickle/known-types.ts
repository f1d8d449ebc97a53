// The reductions that stand for something that JavaScript has.

import { bytesOf, type ReaderContext } from './binary.js'
import { MEMBER_COST } from './budget.js'
import { readDate, readDatetime, readTime } from './dates.js'
import { readArray, readBufferArray, readScalar } from './numpy.js'
import { Collection, Dict, itemsOf, type PyValue, type Reduction, textOf } from './objects.js'

type Reader = (reduction: Reduction, context: ReaderContext) => unknown

/**
 * The readers that use a reduction's state. Another type with a state, such as an OrderedDict with attributes, is
 * treated as unknown, so that the state is not lost.
 */
const WITH_STATE = new Set<Reader>([readUuid, readArray])

const READERS = new Map<string | undefined, Reader>([
  ['builtins.bytes', readBytes],
  ['builtins.bytearray', readBytes],
  ['_codecs.encode', readBytes],
  ['builtins.set', ({ args }) => setOf('set', args)],
  ['builtins.frozenset', ({ args }) => setOf('frozenset', args)],
  ['collections.deque', readDeque],
  ['collections.OrderedDict', readOrderedDict],
  ['collections.defaultdict', readDefaultDict],
  ['collections.Counter', readCounter],
  ['datetime.datetime', readDatetime],
  ['datetime.date', readDate],
  ['datetime.time', readTime],
  ['decimal.Decimal', readDecimal],
  ['uuid.UUID', readUuid],
  ['pathlib.PosixPath', pathReader('/')],
  ['pathlib.PurePosixPath', pathReader('/')],
  ['pathlib.WindowsPath', pathReader('\\')],
  ['pathlib.PureWindowsPath', pathReader('\\')],
  ...['numpy.core', 'numpy._core'].flatMap((module): [string, Reader][] => [
    [`${module}.multiarray._reconstruct`, readArray],
    [`${module}.multiarray.scalar`, readScalar],
    [`${module}.numeric._frombuffer`, readBufferArray],
  ]),
])

/** Gives a finished value, or a `PyObject` to convert in its place, or `undefined` if it is not known. */
export function readKnown(reduction: Reduction, context: ReaderContext): unknown {
  const read = READERS.get(reduction.name)
  if (!read || reduction.kwargs) return undefined
  if (reduction.items && read !== readDeque) return undefined
  if (reduction.pairs && read !== readOrderedDict && read !== readDefaultDict) return undefined
  return (reduction.state ?? null) === null || WITH_STATE.has(read) ? read(reduction, context) : undefined
}

function readBytes(reduction: Reduction, context: ReaderContext): Buffer | undefined {
  const bytes = bytesOf(reduction, context)
  return bytes && Buffer.from(bytes)
}

function setOf(kind: 'set' | 'frozenset', args: readonly PyValue[]): Collection | undefined {
  const items = firstItems(args)
  return items && new Collection(kind, items)
}

function firstItems(args: readonly PyValue[]): PyValue[] | undefined {
  return args.length === 0 ? [] : itemsOf(args[0])
}

/** Python 2 passes the items, and Python 3 appends them. */
function readDeque({ args, items = [] }: Reduction, context: ReaderContext): Collection | undefined {
  const passed = firstItems(args)
  if (!passed) return undefined
  context.spend(passed.length * MEMBER_COST)
  if (typeof args[1] === 'number') context.note('a deque lost its maxlen')
  return new Collection('deque', passed.concat(items))
}

/** Python 2 passes a list of pairs, and Python 3 assigns them. */
function readOrderedDict({ args, pairs = [] }: Reduction, context: ReaderContext): Dict | undefined {
  const passed = firstItems(args)?.map(itemsOf)
  context.spend((passed?.length ?? 0) * MEMBER_COST)
  if (!passed?.every((pair): pair is PyValue[] => pair?.length === 2)) return undefined
  context.note('an OrderedDict was read as a dict')
  return new Dict(passed.flat().concat(pairs))
}

function readDefaultDict({ args, pairs = [] }: Reduction, context: ReaderContext): Dict | undefined {
  if (args.length > 1) return undefined
  context.note('a defaultdict was read as a dict, without its default')
  return new Dict(pairs)
}

function readCounter({ args: [counts = new Dict([])] }: Reduction, context: ReaderContext): Dict | undefined {
  if (!(counts instanceof Dict)) return undefined
  context.note('a Counter was read as a dict')
  return new Dict(counts.pairs)
}

function readDecimal({ args }: Reduction, context: ReaderContext): string | undefined {
  const text = context.text(textOf(args[0]) ?? args[0])
  if (text !== undefined) context.note('a Decimal became a string')
  return text
}

function readUuid(reduction: Reduction, context: ReaderContext): string | undefined {
  const value = reduction.field('int')
  const isInteger = typeof value === 'bigint' || Number.isInteger(value)
  if (!isInteger || (value as number) < 0 || (value as number) >= 2n ** 128n) return undefined
  context.note('a UUID became a string')
  const digits = (value as number).toString(16).padStart(32, '0')
  return digits.replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-')
}

/** Python pickles a path as its parts, or since 3.12 perhaps as the segments that it was joined from. */
function pathReader(separator: '/' | '\\'): Reader {
  const { posix, win32 } = process.getBuiltinModule('node:path')
  const [{ parse }, separators] = separator === '/' ? [posix, '/'] : [win32, /[\\/]/]
  return ({ args }, context) => {
    let [root, parts] = ['', [] as string[]]
    for (const arg of args) {
      const segment = context.text(arg)
      if (segment === undefined) return undefined
      // Python keeps exactly two slashes at the start.
      const start = /^\/\/(?!\/)/.test(segment) && separator === '/' ? '//' : parse(segment).root
      const drive = /^[\\/]$/.test(start) ? root.replace(/[\\/]+$/, '') : ''
      if (start) [root, parts] = [drive + start.replaceAll('/', separator), []]
      for (const part of segment.slice(start.length).split(separators)) if (part && part !== '.') parts.push(part)
    }
    context.note('a Path became a string')
    // Python ends the name of a share with a separator.
    if (separator === '\\' && /^\\\\[^\\?.][^\\]*\\[^\\]+$/.test(root)) root += separator
    return root + parts.join(separator) || '.'
  }
}
