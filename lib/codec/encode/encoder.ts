// Turns a value into nodes that JSON can write, and refuses what would not come back.
//
// The nodes are a copy. Passing plain data itself to JSON.stringify would read it a second time, and a getter or a
// proxy could then give something that was never checked.

import { reasonOf } from '../../errors.js'
import { MAX_RECORD_BYTES } from '../../store/record.js'
import { fieldsOf, type Kind } from '../built-ins/kind.js'
import { ARRAY, OBJECT } from '../built-ins/kinds.js'
import type { Audit } from '../classes/audit.js'
import { type ClassInfo, classInfoOf } from '../classes/class-info.js'
import { hiddenStateOf } from '../classes/hidden-state.js'
import type { Registration, Registry } from '../classes/registry.js'
import { childPath, type Path, ROOT, type Step, tooLarge, type Via, valueError } from '../text/path.js'
import { type Fields, isFields, isObject, isTag, mapTag, type Tag, WRITE_DEPTH, writeNumber } from '../text/tags.js'
import { failedRead, incompleteCacheKey, isStorable, unregisteredValue, whyUnstorable } from './refusals.js'
import { SeenObjects } from './seen-objects.js'

export type Unwrap = (object: object) => object

/** Carries the `flaw` of a built-in to where its path is known. */
class Flawed extends Error {}

const MAX_CHAIN = 100_000

/** One walk over one value. Its nodes are linked as the objects were, so they may be shared and form cycles. */
export class Encoder {
  /** The attachments, which tags point to by index. */
  readonly blobs: Uint8Array[] = []
  /** The nodes that are held in more than one place. */
  shared: Set<object> | undefined
  /** The nodes that came from a class's `encode`. */
  encoded: Map<object, Path> | undefined
  /** The nodes that were left for later because they are deep. */
  readonly deferred: { node: object; path: Path }[] = []
  /** The instances that may have state which their fields do not show. */
  readonly suspects: { instance: object; type: Registration; audit: Audit; path: Path }[] = []
  /** A lower bound on the bytes of the record. */
  #size = 0
  /** For an instance that is the state of another of its class, how many such came before it. */
  #chainLengths: Map<object, number> | undefined
  readonly #seen = new SeenObjects()
  readonly #registry: Registry
  readonly #unwrap: Unwrap | undefined
  readonly #key: string
  readonly forCacheKey: boolean

  /** With `forCacheKey`, it refuses an object of which any state would be left out. */
  constructor(registry: Registry, unwrap: Unwrap | undefined, key: string, forCacheKey = false) {
    this.forCacheKey = forCacheKey
    this.#registry = registry
    this.#unwrap = unwrap
    this.#key = key
  }

  /** Gives the root node. */
  run(value: unknown): unknown {
    const root = this.#isLiteral(value) ? value : this.#node(value, ROOT, 0)
    for (const { node, path } of this.deferred) this.#descend(node, path, 0)
    this.#grow(0)
    return root
  }

  /** Whether JSON writes `value` exactly. If so, it is counted. */
  #isLiteral(value: unknown): boolean {
    if (typeof value === 'string') {
      this.#size += value.length + 2
      return true
    }
    this.#size += 1
    if (typeof value === 'number') return value === 0 ? 1 / value > 0 : Number.isFinite(value)
    return typeof value === 'boolean' || value === null
  }

  #node(value: unknown, path: Path, depth: number): object {
    if (!isObject(value)) return this.#leaf(value, path)
    const object = this.#unwrap ? this.#unwrap(value) : value
    const { namesByValue } = this.#registry
    if (namesByValue.size > 0 && namesByValue.has(object)) return this.#leaf(object, path)

    const known = this.#seen.get(object)
    if (known) {
      this.shared ??= new Set()
      this.shared.add(known)
      return known
    }
    const node = this.#copy(object, path)
    if (!this.#seen.add(object, node)) throw tooLarge(this.#key, '16 million objects')
    this.#grow(1)
    if (depth < WRITE_DEPTH) this.#descend(node, path, depth + 1)
    else this.deferred.push({ node, path })
    return node
  }

  #leaf(value: unknown, path: Path): Tag {
    this.#grow(16)
    if (value === undefined) return { $: 'undefined' }
    if (typeof value === 'number') return { $: 'number', v: writeNumber(value) }
    const name = typeof value === 'bigint' ? String(value) : this.#registry.namesByValue.get(value)
    if (name === undefined) throw this.#refuse(path, unregisteredValue(value))
    this.#grow(name.length)
    return { $: typeof value === 'bigint' ? 'bigint' : 'named', v: name }
  }

  /** Replaces the values in `node` with their nodes. With `mapChildren`, plain data takes 1.1 times as long. */
  #descend(node: object, path: Path, depth: number): void {
    if (Array.isArray(node)) {
      for (let index = 0; index < node.length; index++) {
        const item: unknown = node[index]
        if (!this.#isLiteral(item)) node[index] = this.#node(item, childPath(path, index), depth)
      }
    } else if (isTag(node)) {
      this.#descendTag(node, path, depth)
    } else {
      const fields = node as Fields
      for (const name in fields) {
        if (!Object.hasOwn(fields, name)) continue
        const field = fields[name]
        this.#size += name.length + 3
        if (!this.#isLiteral(field)) fields[name] = this.#node(field, childPath(path, name), depth)
      }
    }
  }

  #descendTag(tag: Tag, path: Path, depth: number): void {
    mapTag(tag, (child: unknown, step: Step, via?: Via) => {
      if (typeof step === 'string' && !via) this.#size += step.length
      return this.#isLiteral(child) ? child : this.#node(child, childPath(path, step, via), depth)
    })
  }

  /** The node for `object`, with the object's own values still in it. The program's code runs only in here. */
  #copy(object: object, path: Path): object {
    let problem: string | undefined
    let type: Registration | undefined
    try {
      const prototype = Object.getPrototypeOf(object)
      const isArray = Array.isArray(object)
      if (prototype === Object.prototype && !isArray && !this.forCacheKey) return copyObject(object)
      if (prototype === Array.prototype && isArray && !this.forCacheKey) return this.#copyArray(object)

      type = this.#registry.typeOf(object, prototype)
      const classInfo = type ? type.classInfo : classInfoOf(prototype)
      problem = this.#problemWith(object, classInfo, type)
      if (problem === undefined) {
        if (type) return this.#copyInstance(object, type, path)
        if (classInfo.kind === OBJECT) return copyObject(object)
        if (classInfo.kind === ARRAY) return this.#copyArray(object as unknown[])
        return this.#copyBuiltIn(object, classInfo.kind)
      }
    } catch (error) {
      if (error instanceof Flawed) throw this.#refuse(path, error.message)
      if (type?.encode) throw this.#refuse(path, `failed in the encode of ${type.name}: ${reasonOf(error)}`, error)
      const name = throwingGetter(object, type)
      throw this.#refuse(name === undefined ? path : childPath(path, name), failedRead(error), error)
    }
    throw this.#refuse(path, problem)
  }

  #problemWith(object: object, classInfo: ClassInfo, type: Registration | undefined): string | undefined {
    if (!isStorable(object, classInfo, type)) return whyUnstorable(object, classInfo, type, this.#registry)
    const state = this.forCacheKey && !type?.encode ? hiddenStateOf(object, classInfo, type?.omit) : undefined
    return state && incompleteCacheKey(object, classInfo, type, state)
  }

  #copyArray(array: unknown[]): object {
    // Object.values shows holes and extra properties without making a string for each index, as Object.keys would.
    const items = Object.values(array)
    let isDense = items.length === array.length
    for (let index = 0; isDense && index < items.length; index++) isDense = index in array
    return isDense ? items : this.#copyBuiltIn(array, ARRAY)
  }

  #copyBuiltIn(object: object, kind: Kind, type?: Registration): Tag {
    const tag = kind.write(object)
    const flaw = kind.flaw?.(tag)
    if (flaw) throw new Flawed(flaw)
    if (typeof tag.v === 'string') this.#size += tag.v.length
    if (kind.isBinary) {
      const bytes = tag.bytes as Uint8Array
      tag.bytes = this.blobs.push(bytes) - 1
      this.#size += bytes.length
    }
    const props = kind.isIndexed && !type ? undefined : fieldsOf(object, kind, type?.omit)
    if (props) tag.props = props
    return tag
  }

  #copyInstance(object: object, type: Registration, path: Path): Tag {
    let tag: Tag
    if (type.encode) {
      tag = { $: 'encoded', v: this.#stateOf(object, type) }
      this.encoded ??= new Map()
      this.encoded.set(tag, path)
    } else {
      if (type.audit?.concerns(object)) this.suspects.push({ instance: object, type, audit: type.audit, path })
      tag = this.#copyBuiltIn(object, type.classInfo.kind, type)
      if (type.omit && tag.$.endsWith('Error') && isFields(tag.v)) for (const name of type.omit) delete tag.v[name]
    }
    tag.class = type.name
    if (type.version > 1) tag.version = type.version
    return tag
  }

  /** An `encode` that returns a new instance of its own class would otherwise run until memory is full. */
  #stateOf(object: object, type: Registration): unknown {
    const state: unknown = type.encode?.(object)
    if (!isObject(state) || Object.getPrototypeOf(state) !== type.prototype) return state
    this.#chainLengths ??= new Map()
    const length = (this.#chainLengths.get(object) ?? 0) + 1
    if (length > MAX_CHAIN) throw new TypeError('it keeps returning instances. Return the data that decode needs')
    this.#chainLengths.set(state, length)
    return state
  }

  #grow(bytes: number): void {
    this.#size += bytes
    if (this.#size > MAX_RECORD_BYTES) throw tooLarge(this.#key)
  }

  #refuse(path: Path, problem: string, cause?: unknown): Error {
    return valueError('SHELF_UNSUPPORTED_VALUE', 'store', { key: this.#key, path, problem, cause })
  }
}

function copyObject(object: object): object {
  const fields = { ...object }
  return isTag(fields) ? { $: 'Object', props: fields } : fields
}

/** Which property made a copy of `object` fail, if any did. */
function throwingGetter(object: object, type: Registration | undefined): string | undefined {
  let current: string | undefined
  try {
    if (ArrayBuffer.isView(object)) return undefined
    for (current of Object.keys(object)) if (!type?.omit?.has(current)) Reflect.get(object, current)
    return undefined
  } catch {
    return current
  }
}
