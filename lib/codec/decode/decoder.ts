// Turns parsed text into the value, in place: plain objects and arrays are the ones that JSON.parse made.

import { quote } from '../../errors.js'
import { defineFields, type Kind } from '../built-ins/kind.js'
import { DATE, KINDS } from '../built-ins/kinds.js'
import { PORTABLE } from '../built-ins/portable-kind.js'
import { isVersion, type Registration } from '../classes/registry.js'
import { searchGraph } from '../text/graph-search.js'
import { childPath, type Path, ROOT } from '../text/path.js'
import { DEFINITION, type Portable } from '../text/portable.js'
import {
  expectThat,
  type Fields,
  isObject,
  isTag,
  Malformed,
  mapChildren,
  mapTag,
  READ_DEPTH,
  readBigInt,
  readNumber,
  SELF_MADE,
  type Tag,
  Unavailable,
  UnknownKind,
} from '../text/tags.js'
import { CycleBuilder, type Unfilled } from './cycles.js'
import type { InstanceBuilder } from './instance-builder.js'

/** An entry of the side table. Its `value` is there as soon as it can be referred to, which is before it is filled. */
interface Entry {
  readonly node: unknown
  path?: Path
  isReady: boolean
  value?: unknown
}

/**
 * Appends to `items` the elements of a list that `join` left out of the text. `revive` decodes the tags in an array of
 * parsed elements.
 */
type LeftOut = (index: number, items: unknown[], revive: (parsed: unknown) => unknown) => void

const LOWER_CASE_KINDS = new Set(['undefined', 'number', 'bigint', 'named', 'encoded', 'graph', 'ref'])
const NO_BYTES = new Uint8Array(0)

/** One decoding of one value. Throws `Malformed`, `Unavailable`, or a `ShelfError` about a class. */
export class Decoder {
  /** Set if, while only checking the form, it met a value that this platform cannot make. */
  metUnavailable = false
  readonly #blobs: readonly Uint8Array[]
  readonly #instances: InstanceBuilder | undefined
  readonly #leftOut: LeftOut | undefined
  #usedBlobs: Set<number> | undefined
  #table: Entry[] | undefined
  /** Whether the graph has an instance that is made from its state. */
  #hasMade = false

  /**
   * Without `instances`, it only checks the form of the text, and gives empty objects for instances and named values.
   *
   * With `leftOut`, the text is from a `join` that left its long lists out. The decoder then fills the entries of a
   * graph in any order, does not check the graph's form, and does not know the paths in it.
   */
  constructor(blobs: readonly Uint8Array[], instances: InstanceBuilder | undefined, leftOut?: LeftOut) {
    this.#leftOut = leftOut
    this.#blobs = blobs
    this.#instances = instances
  }

  run(root: unknown): unknown {
    let value = root
    if (isObject(root)) value = isTag(root) && root.$ === 'graph' ? this.#graph(root) : this.#value(root, ROOT, 1)
    if ((this.#usedBlobs?.size ?? 0) !== this.#blobs.length) throw new Malformed('an attachment is not used')
    this.#instances?.settle()
    return value
  }

  /** After `run`: the object of an entry of the graph, unless a class's `decode` is in a cycle. */
  entryAt(index: number): unknown {
    return this.#table?.[index].value
  }

  /** The loops are written out here because decoding plain data takes 1.15 times as long with `mapChildren`. */
  #value(node: object, path: Path, depth: number): unknown {
    checkDepth(depth)
    if (Array.isArray(node)) {
      if (this.#isLeftOut(node)) return this.#itemsOf(node, path, depth)
      for (let index = 0; index < node.length; index++) {
        const item: unknown = node[index]
        if (isObject(item)) node[index] = this.#value(item, childPath(path, index), depth + 1)
      }
      return node
    }
    if (isTag(node)) return this.#tagged(node, path, depth)
    const fields = node as Fields
    for (const name in fields) {
      const field = fields[name]
      if (!isObject(field) || !Object.hasOwn(fields, name)) continue
      const value = this.#value(field, childPath(path, name), depth + 1)
      if (value !== field) fields[name] = value
    }
    return fields
  }

  /** `shell` is the empty object for `tag`, if it has been made already. */
  #tagged(tag: Tag, path: Path, depth: number, shell?: object): unknown {
    // The commonest tag by far.
    if (tag.$ === 'Date' && tag.props === undefined && tag.class === undefined && tag.version === undefined) {
      return shell ?? DATE.create(tag, NO_BYTES)
    }
    const kind = KINDS.get(tag.$)
    if (!kind && tag.$ !== 'encoded') return this.#leaf(tag, path)
    const type = this.#typeOf(tag, kind, path)
    const object = kind && (shell ?? this.#create(tag, kind, type, path))
    const list = (tag.$ === 'Map' || tag.$ === 'Set') && this.#isLeftOut(tag.v) ? tag.v : undefined
    if (list) tag.v = []
    mapTag(tag, (child, step, via) =>
      isObject(child) ? this.#value(child, childPath(path, step, via), depth + 1) : child,
    )
    if (list) tag.v = this.#itemsOf(list, path, depth)
    if (object) {
      if (tag.props) defineFields(object, tag.props)
      kind.fill?.(object, tag)
    }
    if (!type) return object ?? {}
    if (!object || type.decode) return this.#instances?.fromState(object ?? tag.v, tag, type, path)
    this.#instances?.filled(object, tag, type, path)
    return object
  }

  #isLeftOut(node: unknown): node is [Tag] {
    return this.#leftOut !== undefined && Array.isArray(node) && node.length === 1 && node[0]?.$ === 'list'
  }

  /**
   * Fills the placeholder array of a list that was left out. The array itself is kept, as the graph may already refer
   * to it.
   */
  #itemsOf(standIn: unknown[], path: Path, depth: number): unknown[] {
    const index = (standIn.pop() as Tag).v as number
    this.#leftOut?.(index, standIn, (items) => this.#value(items as unknown[], path, depth))
    return standIn
  }

  #leaf(tag: Tag, path: Path): unknown {
    const { $: name, v, props, class: className } = tag
    checkKind(tag)
    expectThat(props === undefined && className === undefined, tag, 'neither "props" nor "class"')
    switch (name) {
      case 'undefined':
        return undefined
      case 'number':
        return readNumber(tag)
      case 'bigint':
        return readBigInt(tag)
      case 'named':
        expectThat(typeof v === 'string', tag, '"v" to be a name')
        return this.#instances ? this.#instances.named(v, path) : {}
      case 'ref': {
        const entry = this.#entryFor(tag)
        if (!entry.isReady) throw new Malformed(SELF_MADE)
        return entry.value
      }
      default:
        throw new Malformed('a graph is inside another value')
    }
  }

  #typeOf(tag: Tag, kind: Kind | undefined, path: Path): Registration | undefined {
    if (kind && tag.class === undefined && tag.version === undefined) return undefined
    expectThat(kind !== PORTABLE, tag, 'neither "class" nor "version"')
    expectThat(typeof tag.class === 'string', tag, '"class" to be a name')
    expectThat(tag.version === undefined || isVersion(tag.version), tag, '"version" to be a positive integer')
    return this.#instances?.typeOf(tag, kind, path)
  }

  #create(tag: Tag, kind: Kind, type: Registration | undefined, path: Path): object {
    if (kind === PORTABLE) {
      const standIn = kind.create(tag, NO_BYTES) as Portable
      return this.#instances?.portable(standIn[DEFINITION], path) ?? standIn
    }
    const prototype = type?.decode ? undefined : type?.prototype
    if (prototype && kind.name === 'Object') return Object.create(prototype)
    const bytes = kind.isBinary ? this.#takeBlob(tag) : NO_BYTES
    expectThat(!kind.isIndexed || !tag.props || tag.class !== undefined, tag, 'a "class" to have "props"')
    try {
      if (kind.prototype === undefined) throw new Unavailable(`a ${kind.name}, which this platform lacks`)
      const object = kind.create(tag, bytes)
      return prototype ? Object.setPrototypeOf(object, prototype) : object
    } catch (error) {
      if (this.#instances || !(error instanceof Unavailable)) throw error
      this.metUnavailable = true
      return {}
    }
  }

  /** Each attachment is used once, or a short text could ask for any number of copies of a long one. */
  #takeBlob(tag: Tag): Uint8Array {
    const index = tag.bytes as number
    this.#usedBlobs ??= new Set()
    const isFree = Number.isInteger(index) && index in this.#blobs && !this.#usedBlobs.has(index)
    expectThat(isFree, tag, '"bytes" to point to an attachment of its own')
    this.#usedBlobs.add(index)
    return this.#blobs[index]
  }

  /** Fills each entry after those it refers to, so that `decode` and `migrate` get complete state. */
  #graph(graph: Tag): unknown {
    expectThat(Array.isArray(graph.v) && graph.v.length > 0, graph, '"v" to be an array that starts with the value')
    const table: Entry[] = graph.v.map((node: unknown) => ({
      node,
      path: undefined,
      isReady: false,
      value: undefined,
    }))
    this.#table = table
    table[0].path = ROOT
    const { order, cyclic } = this.#leftOut
      ? { order: table, cyclic: new Set() }
      : searchGraph(table[0], (entry) => this.#references(entry.node, entry.path ?? ROOT, 1, []))
    if (order.length < table.length) throw new Malformed('an entry of the graph is not used')
    if (this.#instances && this.#hasMade && cyclic.size > 0) {
      return new CycleBuilder(graph.v, this.#instances, (tag, path) => this.#unfilled(tag, path)).run()
    }

    for (const entry of order) this.#prepare(entry)
    for (const entry of order) {
      const { node, path = ROOT } = entry
      if (!isObject(node)) continue
      const shell = entry.value as object | undefined
      entry.value = isTag(node) ? this.#tagged(node, path, 1, shell) : this.#value(node, path, 1)
      entry.isReady = true
    }
    return table[0].value
  }

  #unfilled(tag: Tag, path: Path): Unfilled {
    const kind = KINDS.get(tag.$)
    if (!kind && tag.$ !== 'encoded') return { shell: this.#leaf(tag, path) }
    const type = this.#typeOf(tag, kind, path)
    return { shell: kind && this.#create(tag, kind, type, path), kind, type }
  }

  /** Makes the empty object for an entry, unless only `decode` can make it. */
  #prepare(entry: Entry): void {
    const { node, path = ROOT } = entry
    if (isObject(node) && isTag(node)) {
      const kind = KINDS.get(node.$)
      const type = kind && this.#typeOf(node, kind, path)
      if (!kind || type?.decode) return
      entry.value = this.#create(node, kind, type, path)
    } else {
      entry.value = node
    }
    entry.isReady = true
  }

  #references(node: unknown, path: Path, depth: number, found: Entry[]): Entry[] {
    if (!isObject(node)) return found
    checkDepth(depth)
    if (isTag(node)) {
      if (node.$ === 'ref') {
        const entry = this.#entryFor(node)
        entry.path ??= path
        found.push(entry)
        return found
      }
      checkKind(node)
      if (node.class !== undefined && this.#instances?.isMadeFromState(node)) this.#hasMade = true
    }
    mapChildren(node, (child, step, via) => {
      if (isObject(child)) this.#references(child, childPath(path, step, via), depth + 1, found)
      return child
    })
    return found
  }

  #entryFor(ref: Tag): Entry {
    const entry = typeof ref.v === 'number' ? this.#table?.[ref.v] : undefined
    expectThat(entry !== undefined, ref, '"v" to be an index into the graph')
    return entry
  }
}

export function checkKind({ $: name }: Tag): void {
  if (typeof name !== 'string') throw new Malformed('"$" must name a kind of value')
  if (!LOWER_CASE_KINDS.has(name) && !KINDS.has(name)) throw new UnknownKind(`${quote(name)} is no known kind of value`)
}

export function checkDepth(depth: number): void {
  if (depth > READ_DEPTH) throw new Malformed(`it is nested more than ${READ_DEPTH} levels deep`)
}
