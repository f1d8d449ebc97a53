// Turns what a pickle describes into JavaScript's values. A container is a generator that yields each of its members
// and is given what that became, so that depth costs no stack.

import { isAscii, isUtf8 } from 'node:buffer'
import { defineField } from '../../../codec/built-ins/kind.js'
import { childPath, formatPath, type Path, ROOT } from '../../../codec/text/path.js'
import { quote, reasonOf, ShelfError } from '../../../errors.js'
import type { Changes } from '../../import-summary.js'
import type { ReaderContext } from './binary.js'
import { type Budget, MEMBER_COST } from './budget.js'
import { closeCycles, type InstanceMaker, make } from './classes.js'
import type { Decode } from './encodings.js'
import { readKnown } from './known-types.js'
import {
  Bytes,
  Collection,
  Dict,
  Global,
  itemsOf,
  PyObject,
  type PyValue,
  Reduction,
  Str,
  textOf,
  UNCONVERTED,
} from './objects.js'

export interface Conversion {
  readonly classes: Readonly<Record<string, InstanceMaker>>
  /** For Python 2's `str`, if the program has said what those are. */
  readonly decode: Decode | 'bytes' | undefined
  readonly changes: Changes
  readonly budget: Budget
  /** The key in a shelve that the pickle is under. */
  readonly key?: string
  /** Is called if the whole value is a dict. The result cannot show that, as instances become objects too. */
  readonly onTopDict?: () => void
}

type ContainerGenerator = Generator<[member: PyValue, path: Path], unknown, unknown>
type Fields = [name: string, value: PyValue][]

/** What each hexadecimal digit of a BigInt costs, which is slow to store. */
const DIGIT_COST = 32
/** A class name that a summary can show as it is. */
const PLAIN_NAME = /^[\p{L}\p{N}_.]{1,200}$/u
const BECAME = {
  tuple: 'a tuple became an Array',
  deque: 'a deque became an Array',
  frozenset: 'a frozenset became a Set',
}

export function convert(root: PyValue, conversion: Conversion): unknown {
  return new Converter(conversion).run(root)
}

class Converter implements ReaderContext {
  readonly #conversion: Conversion
  /** The containers that are being filled, outermost first. */
  readonly #open: ContainerGenerator[] = []
  /** Where the value that is being converted is. */
  #path = ROOT
  /** The objects of fields that are still being filled for a maker, and whether a cycle has led back to each. */
  readonly #unmade = new Map<unknown, boolean>()
  /** What the maker made of each object of fields that a cycle led back to. */
  readonly #made = new Map<unknown, unknown>()

  constructor(conversion: Conversion) {
    this.#conversion = conversion
  }

  run(root: PyValue): unknown {
    let value = this.#begin(root)
    while (this.#open.length > 0) {
      const next = this.#open[this.#open.length - 1].next(value)
      if (next.done) {
        this.#open.pop()
        value = next.value
      } else {
        this.#path = next.value[1]
        value = this.#begin(next.value[0])
      }
    }
    if (this.#made.size > 0) closeCycles(value, this.#made)
    return value
  }

  note(what: string): void {
    this.#conversion.changes.note(what, () => {
      const [{ key }, path] = [this.#conversion, this.#shownPath()]
      return key === undefined ? `at ${path || 'the top'}` : `in ${quote(key)}${path && ` at ${path}`}`
    })
  }

  spend(bytes: number): void {
    this.#conversion.budget.spend(bytes)
  }

  text(value: PyValue | undefined): string | undefined {
    const text = value instanceof Str ? this.#str(value) : value
    if (typeof text !== 'string') return undefined
    this.spend(MEMBER_COST + text.length)
    return text
  }

  invalid(problem: string, cause?: unknown): ShelfError {
    const message = `cannot read the pickle: ${this.#shownPath() || 'its value'} ${problem}`
    return new ShelfError('SHELF_INVALID', message, { path: formatPath(this.#path), cause })
  }

  #shownPath(): string {
    const text = formatPath(this.#path)
    // A deep pickle could have a new kind of change at every level.
    this.spend((text.length * MEMBER_COST) / 4)
    return text.length > 200 ? `${text.slice(0, 100)}…${text.slice(-100)}` : text
  }

  /**
   * Gives the converted value. For a container it only pushes a generator on `#open`, which returns the value later.
   */
  #begin(source: PyValue): unknown {
    const value = source instanceof PyObject ? this.#object(source, source) : source
    this.spend(MEMBER_COST + (typeof value === 'string' ? value.length : 0))
    if (typeof value === 'bigint') {
      this.spend(value.toString(16).length * DIGIT_COST)
      this.note('an int past 2**53 became a BigInt')
    }
    return value
  }

  /** `object` is `source`, or what that is read as. */
  #object(source: PyObject, object: PyObject): unknown {
    if (source.converted !== UNCONVERTED) {
      if (this.#unmade.has(source.converted)) this.#unmade.set(source.converted, true)
      return source.converted
    }
    if (object instanceof Str) return this.#str(object)
    if (object instanceof Collection) return void this.#open.push(this.#collection(source, object))
    if (object instanceof Dict) return void this.#open.push(this.#dict(source, object))
    if (object instanceof Bytes) source.converted = Buffer.from(object.bytes)
    else if (object instanceof Global) {
      this.note('a class or a function became { __name__ }')
      source.converted = { __name__: this.text(object.name) }
    } else if (object instanceof Reduction) {
      const known = this.#makerOf(object) ? undefined : readKnown(object, this)
      if (known instanceof PyObject) return this.#object(source, known)
      if (known === undefined) return void this.#open.push(this.#reduction(source, object))
      source.converted = known
    }
    return source.converted
  }

  #str(str: Str): unknown {
    if (str.converted === UNCONVERTED) str.converted = this.#decoded(str.bytes) ?? Buffer.from(str.bytes)
    return str.converted
  }

  #decoded(bytes: Buffer): string | undefined {
    const { decode } = this.#conversion
    if (decode === 'bytes') return undefined
    if (decode) {
      const text = decode(bytes)
      if (text !== undefined) return text
      throw this.invalid('is a Python 2 str that is not in the encoding that was given. Give another, or "bytes"')
    }
    if (isAscii(bytes)) return bytes.toString('latin1')
    if (isUtf8(bytes)) {
      this.note('a Python 2 str was taken as UTF-8')
      return bytes.toString()
    }
    this.note('a Python 2 str that is not UTF-8 became a Buffer. If it is text, give its --encoding')
    return undefined
  }

  *#collection(source: PyObject, { kind, items }: Collection): ContainerGenerator {
    const path = this.#path
    if (kind !== 'list' && kind !== 'set') this.note(BECAME[kind])
    if (kind === 'set' || kind === 'frozenset') {
      const set = new Set<unknown>()
      source.converted = set
      for (const item of items) set.add(this.#distinct(yield [item, childPath(path, set.size, 'values')], set))
      return set
    }
    const array: unknown[] = []
    source.converted = array
    for (const item of items) array.push(yield [item, childPath(path, array.length)])
    return array
  }

  *#dict(source: PyObject, { pairs }: Dict): ContainerGenerator {
    if (this.#path === ROOT) this.#conversion.onTopDict?.()
    const fields = this.#fieldsOf(pairs)
    if (fields && fitsObject(fields)) {
      source.converted = {}
      return yield* this.#fill(source.converted as object, fields)
    }
    const path = this.#path
    this.note(`a dict became a Map, to keep ${fields ? 'the order of its keys' : 'keys that are not strings'}`)
    const map = new Map<unknown, unknown>()
    source.converted = map
    for (let at = 0; at < pairs.length; at += 2) {
      const key = this.#distinct(yield [pairs[at], childPath(path, map.size, 'keys')], map)
      const step = typeof key === 'string' || typeof key === 'number'
      map.set(key, yield [pairs[at + 1], step ? childPath(path, key, 'get') : childPath(path, map.size, 'values')])
    }
    return map
  }

  /** Keys that differ in Python may not here, as with `Decimal('1')` and `'1'`, or two NaNs. */
  #distinct(key: unknown, keys: Set<unknown> | Map<unknown, unknown>): unknown {
    if (Object.is(key, -0)) this.note('a key or a member of a set that was -0.0 became 0')
    if (!keys.has(key)) return key
    if (key === null || key === undefined || key === Object(key)) throw this.invalid('is the same as an earlier key')
    this.note('a key or a member of a set that would equal another was boxed, as by Object(key)')
    return Object(key)
  }

  *#reduction(source: PyObject, reduction: Reduction): ContainerGenerator {
    const [path, name, maker] = [this.#path, this.text(reduction.name), this.#makerOf(reduction)]
    const attributes = this.#attributesOf(reduction)
    const fields = attributes ?? partsOf(reduction)
    const object = {}
    source.converted = object
    if (!maker) {
      const form = attributes ? 'a plain object with __class__' : '{ __class__, __args__ }'
      this.note(
        `${attributes ? 'an instance' : 'a reduction'} of ${name && PLAIN_NAME.test(name) ? name : 'a callable'} became ${form}`,
      )
      return yield* this.#fill(object, [['__class__', name ?? reduction.callable], ...fields])
    }

    this.#unmade.set(object, false)
    yield* this.#fill(object, fields)
    this.#path = path
    try {
      source.converted = make(maker, object)
    } catch (cause) {
      throw this.invalid(`is a ${name}, for which "classes" threw: ${reasonOf(cause)}`, cause)
    }
    if (this.#unmade.get(object)) this.#made.set(object, source.converted)
    this.#unmade.delete(object)
    return source.converted
  }

  #makerOf({ name }: Reduction): InstanceMaker | undefined {
    const { classes } = this.#conversion
    return textOf(name) && Object.hasOwn(classes, name as string) ? classes[name as string] : undefined
  }

  /**
   * The attributes of an instance, if it has nothing else. Its state is its `__dict__`, or a tuple of that and its
   * slots.
   */
  #attributesOf({ isInstance, args, kwargs, items, pairs, state = null }: Reduction): Fields | undefined {
    if (!isInstance || args.length > 0 || kwargs || items || pairs) return undefined
    const hasSlots = state instanceof Collection && state.kind === 'tuple' && state.items[1] instanceof Dict
    const dicts = hasSlots && state.items.length === 2 ? (itemsOf(state) ?? []) : [state]
    if (!dicts.every((dict) => dict === null || dict instanceof Dict)) return undefined
    const named = dicts.flatMap((dict) => dict?.pairs ?? [])
    this.spend(named.length * MEMBER_COST)
    // The name of an attribute is text, even where every other str is to be bytes.
    const isName = (value: PyValue, at: number) => at % 2 === 0 && value instanceof Str && isAscii(value.bytes)
    const fields = this.#fieldsOf(named.map((value, at) => (isName(value, at) && textOf(value)) || value))
    return fields && fitsObject([['__class__', null], ...fields]) ? fields : undefined
  }

  /** Gives `undefined` unless every key is text. */
  #fieldsOf(pairs: readonly PyValue[]): Fields | undefined {
    const fields: Fields = []
    for (let at = 0; at < pairs.length; at += 2) {
      const name = this.text(pairs[at])
      if (name === undefined) return undefined
      fields.push([name, pairs[at + 1]])
    }
    return fields
  }

  *#fill(object: object, fields: Fields): ContainerGenerator {
    const path = this.#path
    for (const [name, member] of fields) defineField(object, name, yield [member, childPath(path, name)])
    return object
  }
}

function partsOf({ args, kwargs, state, items, pairs }: Reduction): Fields {
  const parts = {
    __args__: new Collection('list', args as PyValue[]),
    __kwargs__: kwargs,
    __state__: state,
    __items__: items && new Collection('list', items),
    __entries__: pairs && new Dict(pairs),
  }
  return Object.entries(parts).filter((part): part is Fields[number] => part[1] !== undefined)
}

/** Whether the names differ, and an object keeps their order. It puts those that are array indexes first, ascending. */
function fitsObject(fields: Fields): boolean {
  let least = 0
  for (const [name] of fields) {
    const isIndex = /^(?:0|[1-9]\d{0,9})$/.test(name) && Number(name) < 2 ** 32 - 1
    if (isIndex && Number(name) < least) return false
    least = isIndex ? Number(name) + 1 : Number.POSITIVE_INFINITY
  }
  return new Set(fields.map(([name]) => name)).size === fields.length
}
