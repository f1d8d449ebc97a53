// Writes an export as one JSON object, which `shelf import` reads as plain data, like any other JSON file.

import { isObject, type Tag } from '../../codec/text/tags.js'
import { jsonString } from '../../escape.js'
import { HEADER_FIELDS, isOnlyHeader } from '../export-lines.js'
import { readNumeral } from '../numbers.js'
import type { Losses } from '../plain/losses.js'
import { type PlainRecord, plainFields } from '../plain/records.js'
import { render } from './render.js'

/** What stands for a value that plain JSON would not give back. */
const NOT_PLAIN = Symbol('not plain')

/** A value that is not plain data keeps its tags. */
export async function* writeObject(records: AsyncIterable<PlainRecord>, losses: Losses): AsyncGenerator<string> {
  /** The object's first properties, which are enough to check that it will not be taken for an export's header. */
  const first: [string, unknown][] = []
  // Held back until it is known whether a comma follows.
  let previous: string | undefined
  for await (const { key, node } of records) {
    let data = plain(node)
    if (data === NOT_PLAIN) {
      losses.note('with more than plain data', key)
      data = node
    }
    if (first.length <= HEADER_FIELDS.length) first.push([key, data])
    yield previous === undefined ? '{' : `${previous},`
    previous = `  ${jsonString(key)}: ${render(data, '  ')}`
  }
  if (isOnlyHeader(Object.fromEntries(first))) losses.noteOfFile('keys that together read as the header of an export')
  yield previous === undefined ? '{}' : `${previous}\n}`
}

/** The value of a node, if each of its tags is for something that an import of plain JSON makes too. */
function plain(node: unknown): unknown {
  if (!isObject(node)) return node
  if (Array.isArray(node)) {
    const items = node.map(plain)
    return items.includes(NOT_PLAIN) ? NOT_PLAIN : items
  }
  const fields = plainFields(node)
  if (fields) {
    const entries = Object.entries(fields).map(([name, field]) => [name, plain(field)] as const)
    return entries.some(([, field]) => field === NOT_PLAIN) ? NOT_PLAIN : Object.fromEntries(entries)
  }
  const { $: kind, v } = node as Tag
  if (kind === 'number' && v === '-0') return -0
  const reading = kind === 'bigint' && readNumeral(String(v))
  return typeof reading === 'bigint' ? reading : NOT_PLAIN
}
