// Turns a captured value into a record that any shelf can store, and back. A LangChain instance is stored as a plain
// object, and a list that was cut as an empty array. Tables beside the value say which objects those are. The tables
// refer to the objects themselves, since a shelf keeps shared references, so nothing in the value needs a tag or an
// escape.

import type { Transaction } from 'level-shelf'
import { type Capture, capture, heldByProgramClasses, textOf } from './capture.js'
import { classNamed } from './langchain-classes.js'

export interface Packed<T = unknown> {
  value: T
  instances?: [name: string, fields: object, ...symbolValues: unknown[]][]
  lists?: [list: unknown[], digests: string[]][]
}

/** Stores a copy of what was captured, in a record that also has `fields`. Several captures make an array. */
export async function setPacked(
  tx: Transaction,
  key: string,
  captured: Capture | readonly Capture[],
  fields?: object,
): Promise<void> {
  const packed: Packed = { ...fields, value: undefined }
  packed.value = 'root' in captured ? copy(captured, packed) : captured.map((item) => copy(item, packed))
  await tx.set(key, packed)
  if (packed.instances && [captured].flat().some(hasInstanceInProgramClass)) await requireReadsBack(tx, key, packed)
}

/** A copy of the captured value, as storing and reading it would give. No list in the capture may have been cut. */
export function copyOf(captured: Capture): unknown {
  const packed: Packed = { value: undefined }
  packed.value = copy(captured, packed)
  return unpack(packed)
}

function copy({ root, parts }: Capture, tables: Packed): unknown {
  if (parts.size === 0) return root
  const copies = new Map<unknown, object>()
  for (const [object, { kind, contents }] of parts) copies.set(object, kind.create(contents))
  const counterpart = (value: unknown): unknown => copies.get(value) ?? value

  for (const [object, { kind, keys, values, contents, pieces }] of parts) {
    const copied = copies.get(object) as object
    kind.fill?.(copied, contents.map(counterpart))
    for (const [at, key] of keys.entries()) define(copied, key, counterpart(values[at]))
    if (kind.langChain) {
      tables.instances ??= []
      tables.instances.push([kind.langChain.name, copied, ...contents.map(counterpart)])
    } else if (pieces) {
      tables.lists ??= []
      tables.lists.push([copied as unknown[], pieces.map(({ digest }) => digest)])
    }
  }
  return counterpart(root)
}

/** An assignment could run a setter, such as that of `__proto__`. */
function define(object: object, key: PropertyKey, value: unknown): void {
  if (key in object) Object.defineProperty(object, key, { value, writable: true, enumerable: true, configurable: true })
  else (object as Record<PropertyKey, unknown>)[key] = value
}

function hasInstanceInProgramClass(captured: Capture): boolean {
  return [...heldByProgramClasses(captured)].some((object) => captured.parts.get(object)?.kind.langChain)
}

/**
 * Throws unless the record reads back as it was written. A class's `encode` and `decode` see LangChain's instances as
 * plain objects, and must pass them on unchanged.
 */
async function requireReadsBack(tx: Transaction, key: string, packed: Packed): Promise<void> {
  const [written, read] = [packed, await tx.get(key)].map((record) => textOf(capture(record), () => ''))
  if (written === read) return
  throw new TypeError(
    `cannot store ${key}: an instance of one of your classes holds one of LangChain's objects, and would not come ` +
      'back the same. Its encode and decode must pass those on untouched, and it can omit nothing. Or keep them outside it',
  )
}

/** Gives the instances of a record their classes, in place, and returns its value. Its lists are left as they are. */
export function unpack<T>({ value, instances = [] }: Packed<T>): T {
  for (const [name, fields, ...symbolValues] of instances) {
    const known = classNamed(name)
    if (!known) throw new Error(`cannot read a stored ${JSON.stringify(name)}: this level-shelf has no such class`)
    for (const [at, symbol] of known.symbols.entries()) define(fields, symbol, symbolValues[at])
    if (known.prototype) Object.setPrototypeOf(fields, known.prototype)
  }
  return value
}
