// Gives one object new contents, touching only what differs, and running none of the program's code.

import { defineField } from '../../codec/built-ins/kind.js'
import type { Codec } from '../../codec/index.js'
import { rankOf } from '../../codec/layout/entries.js'
import { DEFINITION, isPortable } from '../../codec/text/portable.js'
import { byName, type Contents, childrenOf, isNode, type Node, type Part } from './graph.js'

/** Gives the object that represents a node in the result. */
export type Resolve = (node: Node) => object

type ToValue = (part: Part) => unknown

export function write({ raw, kind }: Node, contents: Contents, resolve: Resolve, codec: Codec): void {
  const { state, entries, payload } = contents
  const toValue: ToValue = (part) => (isNode(part) ? resolve(part) : part)
  if (payload) {
    const bytes = kind.write(raw).bytes as Uint8Array
    bytes.set(payload.blobs[0])
    return
  }
  if (Array.isArray(raw) && raw.length !== state) raw.length = state as number
  if (kind.name === 'Date') Date.prototype.setTime.call(raw, state as number)
  if (entries) (kind.name === 'Map' ? writeMap : writeSet)(raw, entries, toValue, codec)
  writeFields(raw, byName(contents), toValue, codec)
}

/**
 * For an object that is moved into another version: points its references at the objects that `resolve` gives for its
 * children. Returns whether any reference changed.
 */
export function relink(node: Node, resolve: Resolve, codec: Codec): boolean {
  if (!childrenOf(node).some((child) => isNode(child) && resolve(child) !== child.raw)) return false
  setLinks(node, (part) => (isNode(part) ? resolve(part) : part), codec)
  return true
}

/** Undoes `relink`. */
export function unlink(node: Node, codec: Codec): void {
  setLinks(node, (part) => (isNode(part) ? part.raw : part), codec)
}

/** The properties keep their attributes: an Error's `cause` is not enumerable. */
function setLinks(node: Node, toValue: ToValue, codec: Codec): void {
  const { raw, kind, entries } = node
  if (isPortable(raw)) {
    raw[DEFINITION].captured = Object.fromEntries(Array.from(node.fields, ([name, child]) => [name, toValue(child)]))
    return
  }
  if (entries) (kind.name === 'Map' ? writeMap : writeSet)(raw, entries, toValue, codec)
  for (const [name, child] of byName(node)) {
    if (isNode(child)) Reflect.defineProperty(raw, name, { value: toValue(child) })
  }
}

function writeFields(raw: object, fields: ReadonlyMap<string, Part>, toValue: ToValue, codec: Codec): void {
  // The engine always lists integer keys in order, so only other keys can be misplaced.
  const isOrdered = (name: string): boolean => rankOf(name) === Number.POSITIVE_INFINITY
  const names = Object.keys(raw).filter((name) => !codec.omits(raw, name))
  for (const name of names) if (!fields.has(name)) Reflect.deleteProperty(raw, name)
  for (const name of misplaced(names.filter(isOrdered), [...fields.keys()].filter(isOrdered), codec)) {
    Reflect.deleteProperty(raw, name)
  }
  for (const [name, part] of fields) {
    const now = Object.getOwnPropertyDescriptor(raw, name)
    const value = toValue(part)
    if (now && !now.enumerable) Reflect.deleteProperty(raw, name)
    if (!now?.enumerable || !Object.is(codec.rawOf(now.value), value)) defineField(raw, name, value)
  }
}

function writeMap(map: object, entries: ReadonlyMap<Part, Part>, toValue: ToValue, codec: Codec): void {
  const { keys, get, set, delete: remove } = Map.prototype
  const wanted = [...entries.keys()].map(toValue)
  for (const key of misplaced(keys.call(map), wanted, codec)) remove.call(map, key)
  // The Map may hold a key as a proxy, so existing entries are set under the keys that it has.
  const held = [...keys.call(map)]
  for (const [at, value] of [...entries.values()].map(toValue).entries()) {
    if (at >= held.length) set.call(map, wanted[at], value)
    else if (!Object.is(codec.rawOf(get.call(map, held[at])), value)) set.call(map, held[at], value)
  }
}

function writeSet(set: object, entries: ReadonlyMap<Part, Part>, toValue: ToValue, codec: Codec): void {
  const { values, add, delete: remove } = Set.prototype
  const wanted = [...entries.keys()].map(toValue)
  for (const member of misplaced(values.call(set), wanted, codec)) remove.call(set, member)
  for (const member of wanted.slice(Reflect.get(Set.prototype, 'size', set))) add.call(set, member)
}

/** The keys to delete, so that the remaining keys are a prefix of `wanted`. */
function misplaced<Key>(keys: Iterable<Key>, wanted: readonly Key[], codec: Codec): Key[] {
  let kept = 0
  return [...keys].filter((key) => {
    const stays = kept < wanted.length && Object.is(codec.rawOf(key), wanted[kept])
    if (stays) kept++
    return !stays
  })
}
