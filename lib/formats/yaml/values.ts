// Makes values of the nodes of a document. The library's `toJS` would rewrite the key 007 as 7, search the whole
// document for each alias, and refuse a file for having a hundred of them.

import { type Alias, isAlias, isMap, isScalar, type Pair, type ParsedNode } from 'yaml'
import { defineField } from '../../codec/built-ins/kind.js'
import { quote } from '../../errors.js'
import { maxRepeated, VALUE_SIZE } from './limits.js'
import { keyValue, scalarValue, shortTag } from './scalars.js'
import type { YamlSource } from './source.js'

type Child = ParsedNode | null
type ParsedPair = Pair<ParsedNode, Child>

interface Anchor {
  readonly node: ParsedNode
  value?: unknown
  /** The size of the value with each alias written out. It is unset until the node has been read to its end. */
  size?: number
  /** Whether an alias inside it leads back to it. */
  isCyclic?: boolean
}

interface Entry {
  /** The key in a Map or a Set. */
  readonly key: unknown
  /** The key in an object, if it can be one. */
  readonly name: string | undefined
  readonly value: unknown
  readonly offset: number
}

export class ValueBuilder {
  /** Where in the text each item of a collection starts, by its index or key. */
  readonly offsets = new Map<unknown, Map<unknown, number>>()
  readonly #source: YamlSource
  readonly #anchors = new Map<string, Anchor>()
  /** The size of all that has been read, and the part of it that aliases stand for. */
  #size = 0
  #repeated = 0

  constructor(source: YamlSource) {
    this.#source = source
  }

  document(root: ParsedNode): unknown {
    this.#anchors.clear()
    return this.#value(root)
  }

  #value(node: Child): unknown {
    if (node === null) return null
    if (isAlias(node)) return this.#follow(node).value
    const before = this.#size
    const anchor = this.#open(node)
    const value = isScalar(node) ? scalarValue(node, this.#source) : this.#collection(node, anchor)
    return this.#close(anchor, value, before)
  }

  #open(node: ParsedNode): Anchor {
    const anchor = { node }
    if (node.anchor) this.#anchors.set(node.anchor, anchor)
    this.#size += VALUE_SIZE + (isScalar(node) ? node.source.length : 0)
    return anchor
  }

  #close(anchor: Anchor, value: unknown, before: number): unknown {
    if (anchor.isCyclic && value !== anchor.value) {
      throw this.#error(anchor.node, 'a mapping that holds itself must have text for its keys. Write it as !!omap')
    }
    anchor.size = this.#size - before
    anchor.value = value
    return value
  }

  #follow(alias: Alias.Parsed): Anchor {
    const anchor = this.#anchors.get(alias.source)
    if (!anchor)
      throw this.#error(alias, `the alias *${alias.source} has no anchor before it. If it is text, put it in quotes`)
    if (anchor.size === undefined) anchor.isCyclic = true
    const size = anchor.size ?? VALUE_SIZE
    this.#size += size
    this.#repeated += size
    if (this.#repeated <= maxRepeated(this.#source.text.length)) return anchor
    const reason = 'its aliases would expand to far more than the size of the file. Use fewer, or smaller ones'
    throw this.#source.error(alias.range[0], reason, 'SHELF_TOO_LARGE')
  }

  /** Sets `anchor.value` while the collection is still empty, so that aliases inside it can refer to it. */
  #collection(node: ParsedNode, anchor: Anchor): unknown {
    const tag = shortTag(node)
    if (isMap<ParsedNode, Child>(node)) {
      if (tag === '!!set') return this.#set(node.items, anchor)
      this.#noteTag(node, '!!map')
      return this.#mapping(node.items, anchor)
    }
    const { items } = node as { items: ParsedNode[] }
    if (tag === '!!omap') return this.#orderedMap(items, anchor)
    this.#noteTag(node, '!!seq')
    const array: unknown[] = []
    anchor.value = array
    for (const item of items) array.push(this.#value(item))
    this.offsets.set(array, new Map(items.map((item, index) => [index, item.range[0]])))
    return array
  }

  #noteTag(node: ParsedNode, usual: string): void {
    const tag = shortTag(node) ?? usual
    if (tag !== usual) this.#source.note('an unknown tag was ignored', node.range[0], tag)
  }

  #set(pairs: ParsedPair[], anchor: Anchor): Set<unknown> {
    const set = new Set()
    anchor.value = set
    for (const { key, value, offset } of this.#distinct(pairs.map((pair) => this.#entry(pair)))) {
      if (value !== null) throw this.#source.error(offset, 'a member of a !!set cannot have a value')
      set.add(key)
    }
    return set
  }

  #orderedMap(items: ParsedNode[], anchor: Anchor): Map<unknown, unknown> {
    const map = new Map()
    anchor.value = map
    const entries = items.map((item) => {
      if (isMap<ParsedNode, Child>(item) && item.items.length === 1) return this.#entry(item.items[0])
      throw this.#error(item, 'each item of an !!omap must be one key with its value')
    })
    return this.#fill(map, this.#distinct(entries))
  }

  #mapping(pairs: ParsedPair[], anchor: Anchor): object {
    const object = {}
    anchor.value = object
    const [merge, another] = pairs.filter(isMerge)
    if (another) throw this.#error(another.key, 'the merge key << is there twice. Write one, as <<: [*first, *second]')
    const groups = pairs.map((pair) => (pair === merge ? this.#merged(pair) : [this.#entry(pair)]))
    const own = this.#distinct(groups.filter((_, index) => pairs[index] !== merge).flat())
    const entries = merge ? withoutOverridden(groups.flat(), own) : own
    const names = new Set(entries.map(({ name }) => name))
    if (names.size < entries.length || names.has(undefined)) return this.#fill(new Map(), entries)
    for (const { name, value } of entries) defineField(object, name as string, value)
    this.offsets.set(object, new Map(entries.map(({ name, offset }) => [name, offset])))
    return object
  }

  #fill(map: Map<unknown, unknown>, entries: Entry[]): Map<unknown, unknown> {
    for (const { key, value } of entries) map.set(key, value)
    this.offsets.set(map, new Map(entries.map(({ key, offset }) => [key, offset])))
    return map
  }

  #merged({ key: { range }, value: node }: ParsedPair): Entry[] {
    const value = this.#value(node)
    return (Array.isArray(value) ? value : [value]).flatMap((mapping) => {
      // A mapping that is still being read has no offsets yet.
      if (!this.offsets.has(mapping) || Array.isArray(mapping)) {
        throw this.#source.error(
          range[0],
          'the merge key << takes a mapping, or a list of them, that it is not part of',
        )
      }
      const pairs: [unknown, unknown][] = mapping instanceof Map ? [...mapping] : Object.entries(mapping)
      return pairs.map(([key, value]) => ({
        key,
        name: typeof key === 'string' ? key : undefined,
        value,
        offset: range[0],
      }))
    })
  }

  #entry({ key: node, value }: ParsedPair): Entry {
    const scalar = isAlias(node) ? this.#anchors.get(node.source)?.node : node
    const name = isScalar(scalar) && !/^!!(binary|timestamp)$/.test(shortTag(scalar) ?? '') ? scalar.source : undefined
    // A key keeps its spelling, so there is nothing to note about it.
    const isSpelled = name !== undefined && !node.anchor && !node.tag && isScalar(node)
    if (isSpelled) this.#open(node)
    const typed = isSpelled ? keyValue(node, this.#source) : this.#value(node)
    return { key: typed, name, value: this.#value(value), offset: node.range[0] }
  }

  #distinct(entries: Entry[]): Entry[] {
    const seen = new Map<unknown, number>()
    for (const { key, name, offset } of entries) {
      const first = seen.get(key)
      if (first !== undefined) {
        const what = `${name === undefined ? 'a key' : `the key ${quote(name)}`} is there twice`
        throw this.#source.error(offset, `${what}, first on line ${this.#source.lineAt(first)}. Remove one of them`)
      }
      seen.set(key, offset)
    }
    return entries
  }

  #error(node: ParsedNode, reason: string): Error {
    return this.#source.error(node.range[0], reason)
  }
}

function isMerge({ key }: ParsedPair): boolean {
  return isScalar(key) && key.source === '<<' && (key.tag ? shortTag(key) === '!!merge' : key.type === 'PLAIN')
}

/** A mapping's own key wins over a merged one, and an earlier merged one over a later. */
function withoutOverridden(entries: Entry[], own: Entry[]): Entry[] {
  const kept = new Set(own)
  const taken = new Set(own.map(({ name, key }) => name ?? key))
  return entries.filter((entry) => {
    const before = taken.size
    return kept.has(entry) || taken.add(entry.name ?? entry.key).size > before
  })
}
