// The export form: the stored text, with base64 in place of each attachment's index.

import { advice } from '../../error-advice.js'
import { quote, reasonOf, ShelfError } from '../../errors.js'
import type { Content } from '../../store/page.js'
import type { Payload } from '../../store/record.js'
import { fromBase64, toBase64 } from '../base64.js'
import { KINDS } from '../built-ins/kinds.js'
import { Codec, unreadablePayload } from '../codec.js'
import { checkDepth, checkKind, Decoder } from '../decode/decoder.js'
import { withSideTable } from '../encode/side-table.js'
import { mayChangeWhenRead, payloadIn, payloadOf } from '../payload.js'
import {
  expectThat,
  type Fields,
  isFields,
  isObject,
  isTag,
  Malformed,
  mapChildren,
  mayHaveTags,
  NoTag,
  stringify,
  type Tag,
  WRITE_DEPTH,
  writeNumber,
} from '../text/tags.js'

/** One line of JSON, which for plain data is the plain JSON. Needs no registrations. */
export function toExportForm(content: Content, key: string): string {
  const { text, blobs } = wholeOf(content, key)
  if (blobs.length === 0) return text
  const unused = new Map<unknown, Uint8Array>(blobs.entries())
  const embed = (node: unknown, depth: number): unknown => {
    if (!isObject(node)) return node
    checkDepth(depth)
    if (isTag(node)) checkKind(node)
    if (isTag(node) && KINDS.get(node.$)?.isBinary) {
      const blob = unused.get(node.bytes)
      expectThat(blob !== undefined, node, '"bytes" to point to an attachment of its own')
      unused.delete(node.bytes)
      node.bytes = toBase64(blob)
    }
    mapChildren(node, (child) => embed(child, depth + 1))
    return node
  }
  try {
    return stringify(embed(JSON.parse(text), 0))
  } catch (error) {
    if (error instanceof Malformed || error instanceof SyntaxError) throw unreadablePayload(error, key)
    const message = `cannot export ${quote(key)}: as base64 it is too long for one string. Use ${advice.backup}, or split it`
    throw new ShelfError('SHELF_TOO_LARGE', message, { key, cause: error })
  }
}

function wholeOf(content: Content, key: string): Payload {
  try {
    return payloadIn(content)
  } catch (error) {
    throw unreadablePayload(error, key)
  }
}

/**
 * The payload for the export form, as `JSON.parse` gives it. The input may be written by hand or hostile, and is not
 * changed. Needs no registrations. Throws `SHELF_INVALID` if it is malformed, and `SHELF_TOO_LARGE`.
 */
export function fromExportForm(json: unknown, key: string): Payload {
  const reader = new ExportFormReader()
  const tree = checked(key, () => reader.node(json, 1))
  const payload = payloadOf(tree, reader.blobs, key)
  if (reader.deepest <= WRITE_DEPTH && !mayHaveTags(payload.text)) return payload
  const decoder = new Decoder(payload.blobs, undefined)
  const value = checked(key, () => decoder.run(JSON.parse(payload.text)))
  // Hand-written text can spell one value in many ways. Autosave compares texts, so the value is stored as the encoder
  // spells it.
  if (!decoder.metUnavailable && !mayChangeWhenRead(payload)) return new Codec({}).encode(value, key)
  if (reader.deepest <= WRITE_DEPTH) return payload
  // A tag is up to three levels of JSON, so deep text that stayed as it is could be too deep to import again.
  const graph = withSideTable(tree as object, undefined, reader.blobs)
  return graph.tree.v.length > 1 ? payloadOf(graph.tree, graph.blobs, key) : payload
}

function checked<T>(key: string, run: () => T): T {
  try {
    return run()
  } catch (error) {
    const remedy =
      error instanceof NoTag ? '. An object with a "$" key of its own is written {"$":"Object","props":{…}}' : ''
    const message = `the text for ${quote(key)} is not a valid value: ${reasonOf(error)}${remedy}`
    throw new ShelfError('SHELF_INVALID', message, { key, cause: error })
  }
}

/** The members that a tag may have beside `$`, in the order they are written. */
function membersOf(name: string): readonly string[] {
  const kind = KINDS.get(name)
  if (!kind) return name === 'encoded' ? ['v', 'class', 'version'] : name === 'undefined' ? [] : ['v']
  const common = ['props', 'class', 'version']
  if (kind.isBinary) return name === 'ArrayBuffer' ? ['v', 'bytes', ...common] : ['bytes', ...common]
  if (name === 'Array') return ['length', ...common]
  return name === 'Object' ? common : name === 'NullObject' ? ['props'] : ['v', ...common]
}

/** Copies foreign JSON into nodes, and takes its binary data out. */
class ExportFormReader {
  readonly blobs: Uint8Array[] = []
  deepest = 0

  node(json: unknown, depth: number): unknown {
    if (typeof json === 'string' || typeof json === 'boolean' || json === null) return json
    if (typeof json === 'number') return writeNumber(json) === json ? json : { $: 'number', v: writeNumber(json) }
    if (!isObject(json)) throw new Malformed(`JSON has no ${typeof json}`)
    checkDepth(depth)
    this.deepest = Math.max(this.deepest, depth)
    const node = Array.isArray(json) ? [...json] : isTag(json) ? this.#tag(json) : { ...json }
    mapChildren(node, (child) => this.node(child, depth + 1))
    return node
  }

  #tag(json: Tag): Tag {
    if (typeof json.$ !== 'string') throw new NoTag('"$" must name a kind of value')
    const members = membersOf(json.$)
    const stray = Object.keys(json).find((member) => member !== '$' && !members.includes(member))
    if (stray !== undefined) throw new NoTag(`a tag of kind ${quote(json.$)} has no member ${quote(stray)}`)

    const tag: Tag & Fields = { $: json.$ }
    for (const member of members) {
      const given = (json as Tag & Fields)[member]
      if (member === 'bytes') tag.bytes = this.blobs.push(fromBase64(given)) - 1
      else if (given !== undefined) tag[member] = member === 'v' && tag.$ === 'encoded' ? given : container(tag, given)
    }
    return tag
  }
}

/** Copies the array or object in which a tag holds its children. What is not a child has to be a primitive. */
function container(tag: Tag, given: unknown): unknown {
  if (Array.isArray(given)) {
    expectThat(tag.$ === 'Map' || tag.$ === 'Set' || tag.$ === 'graph', tag, 'no array')
    return given.map((item: unknown) => (tag.$ === 'Map' && Array.isArray(item) ? [...item] : item))
  }
  if (Object.is(given, -0)) return tag.$.toLowerCase() === 'number' ? '-0' : 0
  expectThat(typeof given !== 'number' || Number.isFinite(given), tag, 'its numbers to be finite')
  return isFields(given) ? { ...given } : given
}
