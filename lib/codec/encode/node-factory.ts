// Turns one object at a time into a node that JSON can write, and refuses what would not come back.
//
// A node is a copy. Passing plain data itself to JSON.stringify would read it a second time, and a getter or a
// proxy could then give something that was never checked.

import { reasonOf } from '../../errors.js'
import { fieldsOf, type Kind } from '../built-ins/kind.js'
import { ARRAY, OBJECT } from '../built-ins/kinds.js'
import { PORTABLE } from '../built-ins/portable-kind.js'
import type { Audit } from '../classes/audit.js'
import { type ClassInfo, classInfoOf } from '../classes/class-info.js'
import { hiddenStateOf } from '../classes/hidden-state.js'
import type { Registration, Registry } from '../classes/registry.js'
import { addInherited, hasPlainForm } from '../classes/unregistered.js'
import { childPath, type Path, valueError } from '../text/path.js'
import { isFields, isObject, isTag, type Tag, writeNumber } from '../text/tags.js'
import {
  failedRead,
  incompleteCacheKey,
  isEnvironment,
  isStorable,
  unregisteredValue,
  whyUnstorable,
} from './refusals.js'

export type Unwrap = (object: object) => object

/** An instance that may have state which its fields do not show. */
export interface InstanceToAudit {
  readonly instance: object
  readonly type: Registration
  readonly audit: Audit
  readonly path: Path
}

/** Carries the `whyInexact` of a built-in to where its path is known. */
class InexactBuiltIn extends Error {}

const MAX_CHAIN = 100_000

/** Makes the nodes of one value. */
export class NodeFactory {
  /** The attachments, which tags point to by index. */
  readonly blobs: Uint8Array[] = []
  /** The nodes that came from a class's `encode`. */
  encoded: Map<object, Path> | undefined
  readonly toAudit: InstanceToAudit[] = []
  /**
   * If this is set, it is filled with the path of each instance that is stored by its fields, and of the first instance
   * of each type.
   */
  paths: Map<object, Path> | undefined
  /** A lower bound on the bytes that the nodes take beside their children. */
  size = 0
  readonly forCacheKey: boolean
  /** For an instance that `encode` returned as the state of another of its class: the length of that chain so far. */
  #chainLengths: Map<object, number> | undefined
  protected readonly registry: Registry
  protected readonly key: string

  /** With `forCacheKey`, it refuses an object of which any state would be left out. */
  constructor(registry: Registry, key: string, forCacheKey: boolean) {
    this.forCacheKey = forCacheKey
    this.registry = registry
    this.key = key
  }

  /** The node for a primitive that JSON lacks, or for what is stored by name. */
  leaf(value: unknown, path: Path): Tag {
    this.size += 16
    if (value === undefined) return { $: 'undefined' }
    if (typeof value === 'number') return { $: 'number', v: writeNumber(value) }
    const name = typeof value === 'bigint' ? String(value) : this.registry.namesByValue.get(value)
    if (name === undefined) throw this.#refuse(path, unregisteredValue(value))
    this.size += name.length
    return { $: typeof value === 'bigint' ? 'bigint' : 'named', v: name }
  }

  /** The node for `object`, with the object's own values still in it. The program's code runs only in here. */
  copy(object: object, path: Path): object {
    let problem: string | undefined
    let type: Registration | undefined
    try {
      const prototype = Object.getPrototypeOf(object)
      const isArray = Array.isArray(object)
      if (prototype === Object.prototype && !isArray && !this.forCacheKey) return copyObject(object)
      if (prototype === Array.prototype && isArray && !this.forCacheKey) return this.#copyArray(object)

      type = this.registry.typeOf(object, prototype)
      const classInfo = type ? type.classInfo : classInfoOf(prototype)
      if (!type && this.#isPlain(object, classInfo)) return this.#copyPlain(object, classInfo)
      problem = this.#problemWith(object, classInfo, type)
      if (problem === undefined) {
        if (type) return this.#copyInstance(object, type, path)
        if (classInfo.kind === OBJECT) return copyObject(object)
        if (classInfo.kind === ARRAY) return this.#copyArray(object as unknown[])
        return this.#copyBuiltIn(object, classInfo.kind)
      }
    } catch (error) {
      if (error instanceof InexactBuiltIn) throw this.#refuse(path, error.message)
      if (type?.encode) throw this.#refuse(path, `failed in the encode of ${type.name}: ${reasonOf(error)}`, error)
      const name = throwingGetter(object, type)
      throw this.#refuse(name === undefined ? path : childPath(path, name), failedRead(error), error)
    }
    throw this.#refuse(path, problem)
  }

  /** Adds an instance that is stored by its fields to `toAudit`, if it may have other state. */
  audit(instance: object, type: Registration, path: Path): void {
    if (type.audit?.mayHaveHiddenState(instance)) this.toAudit.push({ instance, type, audit: type.audit, path })
    if (this.paths) for (const found of [instance, type]) if (!this.paths.has(found)) this.paths.set(found, path)
  }

  #problemWith(object: object, classInfo: ClassInfo, type: Registration | undefined): string | undefined {
    if (!isStorable(object, classInfo, type)) return whyUnstorable(object, classInfo, type, this.registry)
    if (classInfo.kind === PORTABLE) return this.registry.PortableFunction ? undefined : this.registry.whyNoFunctions()
    const state = this.forCacheKey && !type?.encode ? hiddenStateOf(object, classInfo, type?.omit) : undefined
    return state && incompleteCacheKey(object, classInfo, type, state)
  }

  /**
   * Whether to store an unregistered instance as plain data. A cache key never does, as instances of two classes could
   * then give the same key.
   */
  #isPlain(object: object, classInfo: ClassInfo): boolean {
    const isMeant = !this.forCacheKey && this.registry.storesPlain(object, classInfo)
    return isMeant && !isEnvironment(object) && hasPlainForm(object, classInfo)
  }

  #copyPlain(object: object, classInfo: ClassInfo): object {
    if (classInfo.kind === ARRAY) return this.#copyArray(object as unknown[])
    const tag = this.#copyBuiltIn(object, classInfo.kind)
    addInherited(tag, object, classInfo)
    return classInfo.kind === OBJECT ? copyObject(tag.props ?? {}) : tag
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
    const whyInexact = kind.whyInexact?.(tag)
    if (whyInexact) throw new InexactBuiltIn(whyInexact)
    if (typeof tag.v === 'string') this.size += tag.v.length
    if (kind.isBinary) {
      const bytes = tag.bytes as Uint8Array
      tag.bytes = this.blobs.push(bytes) - 1
      this.size += bytes.length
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
      this.audit(object, type, path)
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

  #refuse(path: Path, problem: string, cause?: unknown): Error {
    return valueError('SHELF_UNSUPPORTED_VALUE', 'store', { key: this.key, path, problem, cause })
  }
}

function copyObject(object: object): object {
  const fields = { ...object }
  return isTag(fields) ? { $: 'Object', props: fields } : fields
}

/** The name of the first property whose getter throws, if any does. */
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
