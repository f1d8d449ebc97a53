// numpy's numeric arrays and scalars.

import { bytesOf, type ReaderContext } from './binary.js'
import { Global, integer, isCall, itemsOf, nameOf, type PyValue, Reduction, textOf } from './objects.js'

/** By numpy's code for a type: its kind, and its size in bytes. A complex number is two floats. */
const ARRAYS = {
  b1: Uint8Array,
  i1: Int8Array,
  i2: Int16Array,
  i4: Int32Array,
  i8: BigInt64Array,
  u1: Uint8Array,
  u2: Uint16Array,
  u4: Uint32Array,
  u8: BigUint64Array,
  f2: Uint16Array,
  f4: Float32Array,
  f8: Float64Array,
  c8: Float32Array,
  c16: Float64Array,
}
const MAX_DIMENSIONS = 64
const NATIVE_ORDER = new Uint8Array(Uint16Array.of(1).buffer)[0] === 1 ? '<' : '>'

type Code = keyof typeof ARRAYS
type Data = InstanceType<(typeof ARRAYS)[Code]>

interface Dtype {
  readonly code: Code
  readonly size: number
  readonly isSwapped: boolean
}

/** Reads an array as every protocol but 5 writes it: an empty array, and a state with all the rest. */
export function readArray({ args, state }: Reduction, context: ReaderContext): object | undefined {
  const parts = itemsOf(state)
  if (nameOf(args[0]) !== 'numpy.ndarray' || parts?.length !== 5) return undefined
  const [, shape, dtype, isFortran, content] = parts
  return arrayOf([content, dtype, shape, isFortran ? 'F' : 'C'], context)
}

export function readBufferArray({ args, state }: Reduction, context: ReaderContext): object | undefined {
  return state === undefined ? arrayOf(args, context) : undefined
}

export function readScalar({ args: [type, content] }: Reduction, context: ReaderContext): unknown {
  const dtype = dtypeOf(type)
  const bytes = dtype && bytesOf(content, context)
  if (!dtype || bytes?.length !== dtype.size) return undefined
  const [value, imaginary] = dataOf(new Uint8Array(bytes), dtype)
  if (imaginary !== undefined) return new Reduction(new Global('builtins.complex'), [value, imaginary], false)
  context.note(`a numpy scalar became a ${dtype.code === 'b1' ? 'boolean' : 'number'}`)
  if (dtype.code === 'b1') return value !== 0
  return typeof value === 'bigint' ? integer(value) : value
}

function arrayOf(
  [content, type, lengths, order, axes]: readonly PyValue[],
  context: ReaderContext,
): object | undefined {
  const [dtype, stored] = [dtypeOf(type), countsOf(lengths)]
  const bytes = dtype && bytesOf(content, context)
  if (!dtype || !stored || !bytes) return undefined
  if (product(stored) * dtype.size !== bytes.length) {
    throw context.invalid(`is a numpy array whose ${bytes.length} bytes do not fit its shape, (${stored.join(', ')})`)
  }
  const layout = layoutOf(stored, textOf(order), countsOf(axes))
  if (!layout) return undefined

  const { shape } = layout
  const data = dataOf(inRowOrder(bytes, layout, dtype.size), dtype)
  context.note('a numpy array became { shape, data }')
  if (dtype.code === 'b1') context.note('a numpy array of bool became a Uint8Array of 0 and 1')
  if (dtype.code === 'f2') context.note('a numpy array of float16 became a Float32Array')
  if (dtype.code[0] !== 'c') return { shape, data }
  context.note('a complex numpy array gained a last axis, of the real and the imaginary part')
  return { shape: [...shape, 2], data }
}

function dtypeOf(value: PyValue | undefined): Dtype | undefined {
  if (!isCall(value, 'numpy.dtype')) return undefined
  const code = textOf(value.args[0]) ?? ''
  const order = textOf(itemsOf(value.state)?.[1]) ?? ''
  if (!Object.hasOwn(ARRAYS, code) || !/^[<>|=]$/.test(order)) return undefined
  return { code: code as Code, size: Number(code.slice(1)), isSwapped: '<>'.includes(order) && order !== NATIVE_ORDER }
}

function countsOf(value: PyValue | undefined): number[] | undefined {
  const items = itemsOf(value)
  const isCount = (item: PyValue): item is number => Number.isSafeInteger(item) && (item as number) >= 0
  return items && items.length <= MAX_DIMENSIONS && items.every(isCount) ? items : undefined
}

interface Layout {
  readonly shape: number[]
  /** For each axis, how many elements lie between one index and the next. */
  readonly strides: number[]
}

/**
 * Describes any of numpy's orders as row order with transposed axes. In order K, `lengths` is the shape before the
 * transposition, and `axes` is the permutation.
 */
function layoutOf(lengths: number[], order: string | undefined, axes: number[] | undefined): Layout | undefined {
  const inOrder = [...lengths.keys()]
  const stored = order === 'F' ? lengths.toReversed() : lengths
  const transposed = order === 'C' ? inOrder : order === 'F' ? inOrder.toReversed() : order === 'K' && axes
  if (!transposed || transposed.toSorted((a, b) => a - b).join() !== inOrder.join()) return undefined
  return {
    shape: transposed.map((axis) => stored[axis]),
    strides: transposed.map((axis) => product(stored.slice(axis + 1))),
  }
}

function product(lengths: number[]): number {
  return lengths.reduce((total, length) => total * length, 1)
}

/** The elements in row order. The result is always a copy, with a buffer of its own. */
function inRowOrder(bytes: Buffer, { shape, strides }: Layout, size: number): Uint8Array<ArrayBuffer> {
  const axes = [...shape.keys()].filter((axis) => shape[axis] > 1).reverse()
  if (axes.every((axis, at) => at === 0 || strides[axis] > strides[axes[at - 1]])) return new Uint8Array(bytes)
  const rows = new Uint8Array(bytes.length)
  const index = shape.map(() => 0)
  for (let to = 0, from = 0; to < rows.length; ) {
    for (let byte = 0; byte < size; byte++) rows[to++] = bytes[from * size + byte]
    for (const axis of axes) {
      from += strides[axis]
      if (++index[axis] < shape[axis]) break
      from -= strides[axis] * shape[axis]
      index[axis] = 0
    }
  }
  return rows
}

function dataOf({ buffer }: Uint8Array<ArrayBuffer>, { code, isSwapped }: Dtype): Data {
  const data = new ARRAYS[code](buffer)
  const bits = data.BYTES_PER_ELEMENT * 8
  if (isSwapped && bits > 8) Buffer.from(buffer)[`swap${bits as 16 | 32 | 64}`]()
  // Node 20 has no Float16Array, and every such number is a float32 too.
  return code === 'f2' ? Float32Array.from(data as Uint16Array, fromFloat16) : data
}

function fromFloat16(bits: number): number {
  const [sign, exponent, fraction] = [bits >> 15 ? -1 : 1, (bits >> 10) & 0x1f, bits & 0x3ff]
  if (exponent === 0x1f) return fraction ? Number.NaN : sign * Number.POSITIVE_INFINITY
  return sign * (exponent ? (0x400 + fraction) * 2 ** (exponent - 25) : fraction * 2 ** -24)
}
