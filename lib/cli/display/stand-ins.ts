// Makes a stored value into one that is only for looking at. Empty classes stand in for the program's, and labels and
// text for its functions, so nothing that is stored is run or compiled.

import { type InspectOptionsStylized, inspect } from 'node:util'
import { defineFields, type Kind } from '../../codec/built-ins/kind.js'
import { KINDS, OBJECT } from '../../codec/built-ins/kinds.js'
import { unreadablePayload } from '../../codec/codec.js'
import { checkKind } from '../../codec/decode/decoder.js'
import { payloadIn } from '../../codec/index.js'
import {
  FUNCTION,
  isObject,
  isTag,
  mapChildren,
  readBigInt,
  readNumber,
  type Tag,
  Unavailable,
} from '../../codec/text/tags.js'
import { showKey } from '../../escape.js'
import type { Content } from '../../store/page.js'

export interface StandIn {
  readonly value: unknown
  /** The values that each object in it holds. */
  readonly children: ReadonlyMap<unknown, readonly unknown[]>
  /** The total number of children. */
  readonly size: number
}

/** Throws `SHELF_CORRUPT` and `SHELF_TOO_NEW`. */
export function standInFor(content: Content, key: string): StandIn {
  try {
    const { text, blobs } = payloadIn(content)
    return new Builder(blobs).run(JSON.parse(text))
  } catch (error) {
    throw unreadablePayload(error, key)
  }
}

/** Creates each object empty and fills it later, so that cycles work and depth needs no recursion. */
class Builder {
  readonly #blobs: readonly Uint8Array[]
  readonly #made = new Map<object, unknown>()
  readonly #unfilled: { node: object; object: object; fill?(): void }[] = []
  #graph: unknown[] = []

  constructor(blobs: readonly Uint8Array[]) {
    this.#blobs = blobs
  }

  run(root: unknown): StandIn {
    this.#graph = isObject(root) && isTag(root) && root.$ === 'graph' ? (root.v as unknown[]) : [root]
    const value = this.#entry(0)
    const children = new Map<unknown, unknown[]>()
    let size = 0
    for (const { node, object, fill } of this.#unfilled) {
      const held: unknown[] = []
      mapChildren(node, (child) => held[held.push(this.#value(child)) - 1])
      fill?.()
      children.set(object, held)
      size += held.length
    }
    return { value, children, size }
  }

  #entry(index: number): unknown {
    const node = this.#graph[index]
    if (!isObject(node)) return node
    if (!this.#made.has(node)) this.#made.set(node, this.#value(node))
    return this.#made.get(node)
  }

  #value(node: unknown): unknown {
    if (!isObject(node)) return node
    if (!isTag(node)) return this.#toFill(node, node)
    checkKind(node)
    switch (node.$) {
      case 'undefined':
        return undefined
      case 'number':
        return readNumber(node)
      case 'bigint':
        return readBigInt(node)
      case 'ref':
        return this.#entry(node.v as number)
      case 'named':
        return new Label(`[named: ${showKey(node.v as string)}]`)
      case 'encoded':
        return this.#described(node, `${showKey(node.class as string)} [encoded]`, () => ({ state: node.v }))
      case FUNCTION:
        return this.#described(node, 'PortableFunction', () => node.v as object)
      default:
        return this.#builtIn(node, KINDS.get(node.$) as Kind)
    }
  }

  #builtIn(tag: Tag, kind: Kind): object {
    const bytes = this.#blobs[tag.bytes as number]
    const object = create(tag, kind, bytes)
    if (!object) return this.#toFill(tag, bytes ? Object.assign(tag, { bytes: Buffer.from(bytes) }) : tag)
    if (tag.class !== undefined) Object.setPrototypeOf(object, prototypeNamed(showKey(tag.class), kind))
    return this.#toFill(tag, object, () => {
      defineFields(object, tag.props ?? {})
      kind.fill?.(object, tag)
    })
  }

  #described(tag: Tag, name: string, fields: () => object): object {
    const object = Object.create(prototypeNamed(name, OBJECT))
    return this.#toFill(tag, object, () => Object.assign(object, fields()))
  }

  #toFill(node: object, object: object, fill?: () => void): object {
    this.#unfilled.push({ node, object, fill })
    return object
  }
}

/**
 * Gives `undefined` where the tag itself shows more: this Node cannot make the object, or would hide its properties.
 */
function create(tag: Tag, kind: Kind, bytes: Uint8Array): object | undefined {
  if (kind.prototype === undefined || (tag.props && kind.prototype && inspect.custom in kind.prototype))
    return undefined
  try {
    return kind.create(tag, bytes)
  } catch (error) {
    if (!(error instanceof Unavailable)) throw error
  }
}

function prototypeNamed(name: string, kind: Kind): object {
  const { prototype } = Object.defineProperty(class {}, 'name', { value: name })
  return Object.setPrototypeOf(prototype, kind.prototype ?? null)
}

class Label {
  readonly #text: string

  constructor(text: string) {
    this.#text = text
  }

  [inspect.custom](_depth: number, { stylize }: InspectOptionsStylized): string {
    return stylize(this.#text, 'special')
  }
}
