// One payload for all values with equal content, to make cache keys from.

import { sameBytes } from '../platform/bytes.js'
import { NO_BLOBS, type Payload } from '../store/record.js'
import { toBase64 } from './base64.js'
import { defineField } from './built-ins/kind.js'
import type { GraphEncoder } from './encode/graph-encoder.js'
import { withSideTable } from './encode/side-table.js'
import { payloadOf, textOf } from './payload.js'
import { childNodes, searchGraph } from './text/graph-search.js'
import { type Fields, isObject, isTag, mapChildren } from './text/tags.js'

/**
 * Gives each distinct content one entry in the side table, so the payload does not show which equal parts were shared.
 * Writing shared parts out in full would hide that too, but forty levels of sharing would take terabytes. A value with
 * a cycle keeps its sharing as it is.
 */
export function canonicalPayload(root: unknown, encoder: GraphEncoder, key: string): Payload {
  if (!isObject(root)) return payloadOf(root, NO_BLOBS, key)
  const { order, cyclic } = searchGraph(root, (node) => childNodes(sortProperties(node)))
  if (cyclic.size > 0) {
    const { tree, blobs } = withSideTable(root, encoder.shared, encoder.blobs)
    return payloadOf(tree, blobs, key)
  }

  const table = [root]
  const indexByText = new Map<string, number>()
  const indexByNode = new Map<object, number>()
  const blobs = new DistinctBlobs()
  for (const node of order) {
    if (isTag(node) && typeof node.bytes === 'number') node.bytes = blobs.add(encoder.blobs[node.bytes])
    mapChildren(node, (child) => (isObject(child) ? { $: 'ref', v: indexByNode.get(child) } : child))
    if (node === root) break
    const text = textOf(node, key)
    const index = indexByText.get(text) ?? table.push(node) - 1
    indexByText.set(text, index)
    indexByNode.set(node, index)
  }
  if (table.length === 1) return payloadOf(root, blobs.list, key)

  const attachments: Uint8Array[] = []
  for (const node of table) {
    if (isTag(node) && typeof node.bytes === 'number') node.bytes = attachments.push(blobs.list[node.bytes]) - 1
  }
  return payloadOf({ $: 'graph', v: table }, attachments, key)
}

function sortProperties(node: object): object {
  const fields = isTag(node) ? node.props : (node as Fields)
  if (!fields || Array.isArray(fields)) return node
  for (const name of Object.keys(fields).sort()) {
    const value = fields[name]
    delete fields[name]
    defineField(fields, name, value)
  }
  return node
}

/** Numbers attachments by their content. */
class DistinctBlobs {
  readonly list: Uint8Array[] = []
  readonly #indexesBySample = new Map<string, number[]>()

  add(blob: Uint8Array): number {
    const sample = `${blob.length} ${toBase64(blob.subarray(0, 192))} ${toBase64(blob.subarray(-192))}`
    const indexes = this.#indexesBySample.get(sample) ?? []
    const known = indexes.find((index) => sameBytes(this.list[index], blob))
    if (known !== undefined) return known
    indexes.push(this.list.length)
    this.#indexesBySample.set(sample, indexes)
    return this.list.push(blob) - 1
  }
}
