// Writes a value's text in one pass, with no tree of nodes in between. It sets the writer's `stopReason` for a value
// that only the GraphEncoder can write, such as a very deep one. It throws only for a value that cannot be stored. It
// keeps no paths, so that error does not say where in the value the fault is.

import { MAX_RECORD_BYTES } from '../../store/record.js'
import { isRawJson, OBJECT } from '../built-ins/kinds.js'
import type { Registration, Registry } from '../classes/registry.js'
import { END_LABEL } from '../text/marks.js'
import { ROOT } from '../text/path.js'
import { isPortable } from '../text/portable.js'
import { type Fields, holdsFields, isTag, stringify, type Tag, WRITE_DEPTH } from '../text/tags.js'
import { type Container, type ContainerKind, isDense, isEnumerable } from './containers.js'
import type { JsonWriter } from './json-writer.js'
import { type InstanceToAudit, NodeFactory, type Unwrap } from './node-factory.js'

/** What a pager wrote for an object: nothing, a label before it, or a reference in its place. */
export type SharingMark = 'plain' | 'labelled' | 'reference'

/**
 * Decides, for a StreamingEncoder, what goes into pages. It writes the marks for shared objects and for large parts.
 */
export interface Pager {
  /** A part of more bytes than this is large. */
  readonly limit: number
  /** Called before each object is written. `given` is the object as its container holds it, which may be a proxy. */
  enterObject(object: object, depth: number, given: object): SharingMark
  /** If the entries of `container` are in pages already, writes a link to those and returns true. */
  link?(container: Container, encoder: StreamingEncoder): boolean
  /**
   * Called after a large container's entries were written, from the byte `start` and the entry `firstEntry` on, to move
   * them into pages. `container` is absent if the entries came from a copy, and cannot be read again.
   */
  cut(start: number, firstEntry: number, container: Container | undefined, encoder: StreamingEncoder): void
  longString(text: string): void
  attach(bytes: Uint8Array, source: object): void
}

const [COMMA, OPEN_LIST, CLOSE_LIST, OPEN_OBJECT, CLOSE_OBJECT] = Array.from(',[]{}', (mark) => mark.charCodeAt(0))
const { getTime } = Date.prototype
const isOwn = Object.prototype.hasOwnProperty
const NONE_TO_AUDIT: readonly InstanceToAudit[] = []

export class StreamingEncoder {
  /** The depth of the object that is being written. The root has depth 1. */
  depth = 0
  /** Whether the object that is being written is inside the state that a class's `encode` returned. */
  isInState = false
  readonly #out: JsonWriter
  readonly #pager: Pager
  readonly #limit: number
  readonly #registry: Registry
  readonly #unwrap: Unwrap
  readonly #key: string
  #nodeFactory: NodeFactory | undefined

  constructor(out: JsonWriter, pager: Pager, registry: Registry, unwrap: Unwrap, key: string) {
    this.#out = out
    this.#pager = pager
    this.#limit = pager.limit
    this.#registry = registry
    this.#unwrap = unwrap
    this.#key = key
  }

  /** The instances that may have state which their fields do not show. Their paths are not known. */
  get toAudit(): readonly InstanceToAudit[] {
    return this.#nodeFactory?.toAudit ?? NONE_TO_AUDIT
  }

  value(value: unknown): void {
    const out = this.#out
    if (typeof value === 'string') {
      if (value.length > this.#limit) this.#pager.longString(value)
      else out.string(value)
    } else if (typeof value === 'number' && Number.isFinite(value) && !Object.is(value, -0)) out.number(value)
    else if (typeof value === 'boolean') out.ascii(value ? 'true' : 'false')
    else if (value === null) out.ascii('null')
    else if (typeof value === 'object') this.#object(value)
    else if (value === undefined) out.ascii('{"$":"undefined"}')
    else if (isPortable(value)) this.#object(value)
    else this.#tag(this.#nodes.leaf(value, ROOT))
  }

  /** Writes some entries of a container: those with `keys`, or for an array, `count` from `first`. */
  entries({ kind, source }: Container, first: number, count: number, keys: readonly unknown[]): void {
    if (kind === 'array') this.#items(source as unknown[], first, first + count)
    else if (kind === 'set') this.#members(keys)
    else if (kind === 'map') this.#pairs(keys.map((key) => [key, Map.prototype.get.call(source, key)]))
    else {
      for (const [at, name] of (keys as string[]).entries()) {
        if (this.#out.stopReason) return
        this.#field(name, (source as Fields)[name], at === 0)
      }
    }
  }

  get #nodes(): NodeFactory {
    this.#nodeFactory ??= new NodeFactory(this.#registry, this.#key, false)
    return this.#nodeFactory
  }

  #object(value: object): void {
    const object = this.#unwrap(value)
    const { namesByValue } = this.#registry
    if (namesByValue.size > 0 && namesByValue.has(object)) {
      this.#tag(this.#nodes.leaf(object, ROOT))
      return
    }
    const mark = this.#pager.enterObject(object, this.depth + 1, value)
    if (mark === 'reference') {
      // The reference may close a cycle through a class's `decode`. Only a round trip of the whole value shows whether
      // that works.
      if (this.isInState) this.#out.stop('needs graph')
      return
    }
    if (++this.depth >= WRITE_DEPTH) this.#out.stop('needs graph')
    else if (!this.#tryCommon(object)) this.#node(this.#nodes.copy(object, ROOT), object)
    this.depth--
    if (mark === 'labelled') this.#out.mark(END_LABEL)
  }

  /** Writes the objects that need no node: plain ones, Dates, Maps, Sets and simple instances. */
  #tryCommon(object: object): boolean {
    const out = this.#out
    const prototype = Object.getPrototypeOf(object)
    if (Array.isArray(object)) return prototype === Array.prototype && this.#tryArray(object)
    if (prototype === Object.prototype && !('$' in object)) this.#container('fields', object, true, undefined)
    else if (prototype === Date.prototype) {
      const time = getTime.call(object)
      if (Number.isNaN(time) || hasFields(object)) return false
      out.date(time)
    } else if (prototype === Map.prototype || prototype === Set.prototype) {
      if (hasFields(object)) return false
      out.ascii(prototype === Map.prototype ? '{"$":"Map","v":' : '{"$":"Set","v":')
      this.#container(prototype === Map.prototype ? 'map' : 'set', object, true, undefined)
      out.code(CLOSE_OBJECT)
    } else return this.#tryWithProps(object, prototype)
    return true
  }

  #tryArray(array: unknown[]): boolean {
    const out = this.#out
    const start = out.length
    out.code(OPEN_LIST)
    if (!this.#pager.link?.({ kind: 'array', source: array, omit: undefined }, this)) {
      if (!isDense(array)) {
        out.length = start
        return false
      }
      const firstEntry = out.entries
      this.#items(array, 0, array.length)
      this.#endEntries(start + 1, firstEntry, 'array', array, undefined)
    }
    out.code(CLOSE_LIST)
    return true
  }

  #tryWithProps(object: object, prototype: object | null): boolean {
    const type: Registration | undefined = this.#registry.typesByPrototype.get(prototype as object)
    if (type) {
      if (type.encode || type.classInfo.hidden || type.classInfo.kind !== OBJECT) return false
      this.#nodes.audit(object, type, ROOT)
    } else if (prototype === null ? isRawJson(object) : prototype !== Object.prototype || !isEnumerable(object, '$'))
      return false
    const out = this.#out
    out.ascii(prototype === null ? '{"$":"NullObject"' : '{"$":"Object"')
    const start = out.length
    out.ascii(',"props":')
    this.#container('fields', object, true, type?.omit)
    if (out.length === start + ',"props":{}'.length) out.length = start
    if (type) {
      out.ascii(',"class":')
      out.string(type.name)
      if (type.version > 1) out.ascii(`,"version":${type.version}`)
    }
    out.code(CLOSE_OBJECT)
    return true
  }

  /**
   * With `isOriginal`, `content` is the program's own object. Otherwise it is a copy from a node: an object of fields,
   * or a list of entries.
   */
  #container(kind: ContainerKind, content: object, isOriginal: boolean, omit: Container['omit']): void {
    const out = this.#out
    out.code(kind === 'fields' ? OPEN_OBJECT : OPEN_LIST)
    if (!(isOriginal && this.#pager.link?.({ kind, source: content, omit }, this))) {
      const start = out.length
      const firstEntry = out.entries
      if (kind === 'fields') this.#fields(content as Fields, omit)
      else if (kind === 'map') this.#pairs(isOriginal ? Map.prototype.entries.call(content) : (content as unknown[][]))
      else this.#members(isOriginal ? Set.prototype.values.call(content) : (content as unknown[]))
      this.#endEntries(start, firstEntry, kind, isOriginal ? content : undefined, omit)
    }
    out.code(kind === 'fields' ? CLOSE_OBJECT : CLOSE_LIST)
  }

  #endEntries(
    start: number,
    first: number,
    kind: ContainerKind,
    source: object | undefined,
    omit: Container['omit'],
  ): void {
    const out = this.#out
    if (out.length - start > this.#limit && !out.stopReason)
      this.#pager.cut(start, first, source && { kind, source, omit }, this)
    out.entries = first
  }

  #items(array: unknown[], from: number, to: number): void {
    const out = this.#out
    for (let index = from; index < to && !out.stopReason; index++) {
      if (index > from) out.code(COMMA)
      const item = array[index]
      if (item === undefined && !(index in array)) out.stop('needs graph')
      else this.value(item)
      out.endEntry()
    }
  }

  #fields(fields: Fields, omit: Container['omit']): void {
    let isFirst = true
    for (const name in fields) {
      // Inside `for…in`, V8 optimises `hasOwnProperty.call` away, but not `Object.hasOwn`.
      if (!isOwn.call(fields, name) || omit?.has(name)) continue
      this.#field(name, fields[name], isFirst)
      if (this.#out.stopReason) return
      isFirst = false
    }
  }

  #field(name: string, value: unknown, isFirst: boolean): void {
    const out = this.#out
    out.name(name, isFirst)
    this.value(value)
    out.endEntry()
  }

  #pairs(entries: Iterable<unknown[]>): void {
    const out = this.#out
    const start = out.length
    for (const entry of entries) {
      out.ascii(out.length > start ? ',[' : '[')
      this.value(entry[0])
      if (out.stopReason) return
      out.code(COMMA)
      this.value(entry[1])
      if (out.stopReason) return
      out.code(CLOSE_LIST)
      out.endEntry()
    }
  }

  #members(members: Iterable<unknown>): void {
    const out = this.#out
    const start = out.length
    for (const member of members) {
      if (out.length > start) out.code(COMMA)
      this.value(member)
      if (out.stopReason) return
      out.endEntry()
    }
  }

  /** Writes a node from the NodeFactory. Its children are still the program's values. */
  #node(node: object, object: object): void {
    if (Array.isArray(node)) this.#container('array', node, false, undefined)
    else if (isTag(node)) this.#tag(node, object)
    else this.#container('fields', node, false, undefined)
  }

  #tag(tag: Tag, object?: object): void {
    const out = this.#out
    out.ascii('{"$":"')
    out.ascii(tag.$)
    out.ascii('"')
    for (const member of Object.keys(tag).slice(1) as (keyof Tag)[]) {
      if (out.stopReason) return
      out.ascii(`,"${member}":`)
      if (member === 'bytes') this.#attach(this.#nodes.blobs.pop() as Uint8Array, object as object)
      else if (member === 'props') this.#container('fields', tag.props as Fields, false, undefined)
      else if (member === 'v') this.#content(tag)
      else out.json(JSON.stringify(tag[member]))
    }
    out.code(CLOSE_OBJECT)
  }

  #attach(bytes: Uint8Array, source: object): void {
    if (bytes.length > MAX_RECORD_BYTES) this.#out.stop('needs graph')
    else this.#pager.attach(bytes, source)
  }

  #content({ $: kind, v }: Tag): void {
    if (kind === 'Map') this.#container('map', v as object, false, undefined)
    else if (kind === 'Set') this.#container('set', v as object, false, undefined)
    else if (holdsFields(kind)) this.#container('fields', v as object, false, undefined)
    else if (kind !== 'encoded') this.#out.json(stringify(v))
    else {
      const { isInState } = this
      this.isInState = true
      this.value(v)
      this.isInState = isInState
    }
  }
}

function hasFields(object: object): boolean {
  for (const _ in object) return true
  return false
}
