// A value as a graph, with one node for each of its objects. The nodes stay as they were read while the objects are
// edited.
//
// The merge compares separately decoded copies, which have no object in common. So it cannot compare children by
// identity, as shallow-contents.ts does. It needs each child under its key, with links to its parents, to pair the
// objects of two copies (match.ts). An object that cannot be looked into is compared by its encoding.

import { HIDDEN_IN_ERRORS } from '../../codec/built-ins/error-kinds.js'
import type { Kind } from '../../codec/built-ins/kind.js'
import { classInfoOf } from '../../codec/classes/class-info.js'
import type { Codec } from '../../codec/index.js'
import { DEFINITION, isObjectLike, isPortable } from '../../codec/text/portable.js'
import { type Fields, isObject } from '../../codec/text/tags.js'
import { bestEffort } from '../../errors.js'
import type { Payload } from '../../store/record.js'

/** Anything in a graph: the node of an object, or a primitive as it is. */
export type Part = unknown

/** What an object holds, one level deep. */
export interface Contents {
  /** The properties, unless there are `items`. */
  fields: ReadonlyMap<string, Part>
  /** The elements of an array that has no holes and no other properties. */
  items?: readonly Part[]
  /** The entries of a Map. For a Set, each member is both key and value. */
  entries?: ReadonlyMap<Part, Part>
  /** An array's length, a Date's time, a portable function's source, or the names of an Error's hidden properties. */
  state?: number | string
  /** The encoding of an object that is not looked into. */
  payload?: Payload
}

export interface Node extends Contents {
  readonly raw: object
  readonly kind: Kind
  /** The same for the objects of one class, in any realm. */
  readonly type: object
  /** The nodes that hold this one, once for each reference. The first is the nearest to the root. */
  readonly parents: Node[]
  /** Whether it is an element, or in a Map or a Set. */
  isMember: boolean
  /** Whether the object must not be edited in place, as when it is frozen or is inside a frozen object. */
  isLocked: boolean
  /** A number that is the same for equal content. `Fingerprints` sets it. */
  fingerprint: number
}

export interface Graph {
  readonly root: Part
  /** All nodes, in breadth-first order. */
  readonly nodes: readonly Node[]
}

export const isNode = isObject as (part: Part) => part is Node
export const NO_FIELDS: ReadonlyMap<string, Part> = new Map()

export const ID_NAMES = ['id', '_id', 'uuid']

export function readGraph(value: unknown, codec: Codec, mayEdit?: (raw: object) => boolean): Graph {
  const nodes = new Map<object, Node>()
  const partOf = (child: unknown, parent?: Node): Part => {
    if (!isObjectLike(child)) return child
    const raw = codec.unwrap(child)
    const node = nodes.get(raw) ?? createNode(raw, codec)
    if (parent) node.parents.push(parent)
    nodes.set(raw, node)
    return node
  }
  const root = partOf(value)
  for (const node of nodes.values()) {
    read(node, codec, (child) => partOf(child, node))
    node.isLocked ||= mayEdit?.(node.raw) === false
    for (const member of membersOf(node)) if (isNode(member)) member.isMember = true
  }
  const graph = { root, nodes: [...nodes.values()] }
  lockDescendants(graph)
  return graph
}

/** The value of an object's `id`, `_id` or `uuid`, if it has one. */
export function idIn(part: Part): Part {
  if (!isNode(part)) return undefined
  for (const name of ID_NAMES) {
    const id = part.fields.get(name)
    if (id !== undefined && id !== null) return id
  }
  return undefined
}

/** Everything that an object holds, once for each reference. */
export function childrenOf(contents: Contents): Part[] {
  return [...contents.fields.values(), ...membersOf(contents)]
}

/** The properties by name. The elements of an array count as properties. */
export function byName({ items, fields }: Contents): ReadonlyMap<string, Part> {
  return items ? new Map(items.map((item, index) => [`${index}`, item])) : fields
}

function membersOf({ items, entries }: Contents): readonly Part[] {
  return items ?? (entries ? [...entries.keys(), ...entries.values()] : [])
}

function createNode(raw: object, codec: Codec): Node {
  const prototype = Object.getPrototypeOf(raw)
  const { kind, isBuiltIn } = classInfoOf(prototype)
  const type = isBuiltIn || codec.dropsClassOf(raw) ? kind : prototype
  const isLocked = !Object.isExtensible(raw)
  return { raw, kind, type, parents: [], isMember: false, isLocked, fingerprint: 0, fields: NO_FIELDS }
}

function read(node: Node, codec: Codec, partOf: (child: unknown) => Part): void {
  const { raw, kind } = node
  const handling = codec.handling(raw)
  const isError = kind.name.endsWith('Error')
  // A portable function is frozen, and so locked. It is still looked into, as it may have captured other parts of the
  // value.
  if (handling === 'opaque' && isPortable(raw)) {
    const { source, name, length, captured } = raw[DEFINITION]
    node.state = JSON.stringify([source, name, length])
    node.fields = new Map(Object.entries(captured).map(([variable, child]) => [variable, partOf(child)]))
    return
  }
  if (handling === 'opaque' || handling === 'constant' || handling === 'foreign') {
    const isOpen = handling === 'opaque' && !codec.isMadeByProgram(raw)
    node.isLocked ||= !(isOpen && kind.isBinary)
    // An Error or a subclass of Map may refer to other parts of the value, so it is looked into.
    if (!isOpen || (kind.handling === 'opaque' && !isError) || kind.handling === 'constant') {
      node.payload = codec.tryEncode([raw], '')
      if (node.payload?.blobs.length !== 1) node.isLocked = true
      if (!node.payload) node.state = 'cannot be stored'
      return
    }
  }
  const names = Object.keys(raw).filter((name) => !codec.omits(raw, name))
  const partAt = (name: string): Part => {
    const { value, writable, configurable, get } = Object.getOwnPropertyDescriptor(raw, name) ?? {}
    node.isLocked ||= !writable || !configurable
    return partOf(get ? bestEffort(() => (raw as Fields)[name]) : value)
  }
  if (isError) {
    const hidden = HIDDEN_IN_ERRORS.filter((name) => Object.getOwnPropertyDescriptor(raw, name)?.enumerable === false)
    node.state = hidden.join()
    names.push(...hidden)
  }
  if (Array.isArray(raw)) {
    const { length } = raw
    node.state = length
    if (names.length === length && (length === 0 || names.at(-1) === `${length - 1}`)) node.items = names.map(partAt)
  }
  if (!node.items) node.fields = new Map(names.map((name) => [name, partAt(name)]))
  if (kind.name === 'Date') node.state = Date.prototype.getTime.call(raw)
  if (kind.name === 'Map' || kind.name === 'Set') {
    const entries: Iterable<unknown[]> = (kind.prototype as Set<unknown>).entries.call(raw)
    node.entries = new Map(Array.from(entries, ([key, child]) => [partOf(key), partOf(child)]))
  }
}

/**
 * Locks everything inside a locked object. A reference back to the root does not lock the root, or one frozen child
 * would lock the whole value.
 */
function lockDescendants({ root, nodes }: Graph): void {
  const locked = nodes.filter((node) => node.isLocked)
  for (const node of locked) {
    for (const child of childrenOf(node)) {
      if (!isNode(child) || child.isLocked || child === root) continue
      child.isLocked = true
      locked.push(child)
    }
  }
}
