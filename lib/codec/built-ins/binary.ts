// Binary data stays out of the text: its tag points to an attachment, which holds the object's own bytes alone.

import { NodeBuffer } from '../../platform/bytes.js'
import { expectThat } from '../text/tags.js'
import { intrinsic, type Kind, prototypeOf } from './kind.js'

type ViewClass = (new (buffer: ArrayBuffer) => object) & { readonly BYTES_PER_ELEMENT?: number }

const globals = globalThis as unknown as Record<string, ViewClass | undefined>
const typedArrayPrototype: object = Object.getPrototypeOf(Uint8Array.prototype)
const typedArrayName = intrinsic<string | undefined>(typedArrayPrototype, Symbol.toStringTag)

function bytesReader(prototype: object): (view: object) => Uint8Array {
  const bufferOf = intrinsic<ArrayBuffer>(prototype, 'buffer')
  const offsetOf = intrinsic<number>(prototype, 'byteOffset')
  const lengthOf = intrinsic<number>(prototype, 'byteLength')
  return (view) => new Uint8Array(bufferOf(view), offsetOf(view), lengthOf(view))
}

const typedArrayBytes = bytesReader(typedArrayPrototype)
const dataViewBytes = bytesReader(DataView.prototype)

/** An attachment whose memory nothing else refers to. The decoded object can take that memory without a copy. */
export class UnsharedBytes extends Uint8Array {}

function copyOf(bytes: Uint8Array): ArrayBuffer {
  return (bytes instanceof UnsharedBytes ? bytes : new Uint8Array(bytes)).buffer
}

function typedArray(name: string): Kind {
  return {
    name,
    prototype: prototypeOf(name),
    handling: 'opaque',
    isBinary: true,
    isIndexed: true,
    brand: (array) => typedArrayName(array) === name,
    write: (array) => ({ $: name, bytes: typedArrayBytes(array) }),
    create(tag, bytes) {
      const Class = globals[name] as ViewClass
      expectThat(bytes.length % (Class.BYTES_PER_ELEMENT ?? 1) === 0, tag, 'a whole number of elements')
      return new Class(copyOf(bytes))
    },
  }
}

export const BUFFER: Kind = {
  ...typedArray('Uint8Array'),
  name: 'Buffer',
  prototype: NodeBuffer?.prototype ?? Uint8Array.prototype,
  write: (buffer) => ({ $: 'Buffer', bytes: typedArrayBytes(buffer) }),
  create: (_, bytes) => (NodeBuffer ? NodeBuffer.from(copyOf(bytes)) : new Uint8Array(bytes)),
}

const DATA_VIEW: Kind = {
  name: 'DataView',
  prototype: DataView.prototype,
  handling: 'opaque',
  isBinary: true,
  brand: intrinsic(DataView.prototype, 'buffer'),
  write: (view) => ({ $: 'DataView', bytes: dataViewBytes(view) }),
  create: (_, bytes) => new DataView(copyOf(bytes)),
}

const isResizable = intrinsic<boolean | undefined>(ArrayBuffer.prototype, 'resizable')
const maxByteLength = intrinsic<number>(ArrayBuffer.prototype, 'maxByteLength')
const byteLength = intrinsic<number>(ArrayBuffer.prototype, 'byteLength')

const ARRAY_BUFFER: Kind = {
  name: 'ArrayBuffer',
  prototype: ArrayBuffer.prototype,
  handling: 'opaque',
  isBinary: true,
  brand: byteLength,
  write(buffer: ArrayBuffer) {
    const bytes = new Uint8Array(buffer, 0, byteLength(buffer))
    return isResizable(buffer) ? { $: 'ArrayBuffer', v: maxByteLength(buffer), bytes } : { $: 'ArrayBuffer', bytes }
  },
  create(tag, bytes) {
    if (tag.v === undefined) return copyOf(bytes)
    expectThat(Number.isSafeInteger(tag.v), tag, '"v" to be its maxByteLength')
    const buffer = new ArrayBuffer(bytes.length, { maxByteLength: tag.v as number })
    new Uint8Array(buffer).set(bytes)
    return buffer
  },
}

const ELEMENTS = 'Int8 Uint8 Uint8Clamped Int16 Uint16 Int32 Uint32 Float16 Float32 Float64 BigInt64 BigUint64'

export const BINARY_KINDS: readonly Kind[] = [
  ...ELEMENTS.split(' ').map((element) => typedArray(`${element}Array`)),
  BUFFER,
  DATA_VIEW,
  ARRAY_BUFFER,
]
