// Turns a whole value into a graph of nodes, which `JSON.stringify` then writes. This is slower than the
// StreamingEncoder, but it takes a value of any shape, and knows the path to each part for its errors.

import { MAX_RECORD_BYTES } from '../../store/record.js'
import type { Registry } from '../classes/registry.js'
import { childPath, type Path, ROOT, type Step, tooLarge, type Via } from '../text/path.js'
import { isObjectLike } from '../text/portable.js'
import { type Fields, isTag, mapTag, type Tag, WRITE_DEPTH } from '../text/tags.js'
import { NodeFactory, type Unwrap } from './node-factory.js'

/** V8 allows no more entries in a Map. */
const MAX_OBJECTS = 2 ** 24

/** Encodes one value. The nodes are linked as the objects were, so they may be shared and form cycles. */
export class GraphEncoder extends NodeFactory {
  /** The nodes that are held in more than one place. */
  shared: Set<object> | undefined
  /** The nodes that were left for later because they are deep. */
  readonly deferred: { node: object; path: Path }[] = []
  readonly #seen = new Map<object, object>()
  readonly #unwrap: Unwrap

  constructor(registry: Registry, unwrap: Unwrap, key: string, forCacheKey = false) {
    super(registry, key, forCacheKey)
    this.#unwrap = unwrap
  }

  /** Gives the root node. */
  run(value: unknown): unknown {
    const root = this.#isLiteral(value) ? value : this.#node(value, ROOT, 0)
    for (const { node, path } of this.deferred) this.#descend(node, path, 0)
    this.#grow(0)
    return root
  }

  /** Whether JSON can write `value` exactly, with no tag. It also adds the value to `size`. */
  #isLiteral(value: unknown): boolean {
    if (typeof value === 'string') {
      this.size += value.length + 2
      return true
    }
    this.size += 1
    if (typeof value === 'number') return value === 0 ? 1 / value > 0 : Number.isFinite(value)
    return typeof value === 'boolean' || value === null
  }

  #node(value: unknown, path: Path, depth: number): object {
    if (!isObjectLike(value)) return this.#leaf(value, path)
    const object = this.#unwrap(value)
    const { namesByValue } = this.registry
    if (namesByValue.size > 0 && namesByValue.has(object)) return this.#leaf(object, path)

    const known = this.#seen.get(object)
    if (known) {
      this.shared ??= new Set()
      this.shared.add(known)
      return known
    }
    const node = this.copy(object, path)
    if (this.#seen.size === MAX_OBJECTS) throw tooLarge(this.key, '16 million objects')
    this.#seen.set(object, node)
    this.#grow(1)
    if (depth < WRITE_DEPTH) this.#descend(node, path, depth + 1)
    else this.deferred.push({ node, path })
    return node
  }

  #leaf(value: unknown, path: Path): Tag {
    const tag = this.leaf(value, path)
    this.#grow(0)
    return tag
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
        this.size += name.length + 3
        if (!this.#isLiteral(field)) fields[name] = this.#node(field, childPath(path, name), depth)
      }
    }
  }

  #descendTag(tag: Tag, path: Path, depth: number): void {
    mapTag(tag, (child: unknown, step: Step, via?: Via) => {
      if (typeof step === 'string' && !via) this.size += step.length
      return this.#isLiteral(child) ? child : this.#node(child, childPath(path, step, via), depth)
    })
  }

  #grow(bytes: number): void {
    this.size += bytes
    if (this.size > MAX_RECORD_BYTES) throw tooLarge(this.key)
  }
}
