// An export as one JSON object, which `shelf import` reads as it would anyone's: as plain data.

import { type Fields, isObject, isTag, mayHaveTags } from '../../codec/text/tags.js'
import { quote } from '../../errors.js'
import { counted } from '../../format-numbers.js'
import { jsonString } from '../escape.js'
import { HEADER_FIELDS, isOnlyHeader } from '../export-lines.js'
import { readNumeral } from './numbers.js'
import { render } from './render.js'

/** A line of an export, parsed. */
interface Exported {
  readonly namespace?: string[]
  readonly memoize?: string
  readonly checkpoints?: string
  readonly cache?: string
  readonly key: string
  readonly expires?: string
  readonly value: unknown
}

/** What stands for a value that plain JSON would not give back. */
const NOT_PLAIN = Symbol('not plain')

/** Says what one object cannot hold of an export, one kind of thing a line. */
export async function lossesOf(lines: AsyncIterable<string>): Promise<string[]> {
  const losses = new Map<string, { count: number; example: string }>()
  const note = (what: string, example: string): void => {
    const loss = losses.get(what) ?? { count: 0, example }
    loss.count++
    losses.set(what, loss)
  }
  let header: { version?: number } | undefined
  /** Enough of the object's properties to show that it is no header. */
  const first: [string, unknown][] = []
  for await (const line of lines) {
    if (!header) {
      header = JSON.parse(line)
      continue
    }
    const { namespace, memoize, checkpoints, cache, key, expires, value }: Exported = JSON.parse(line)
    if (namespace) note('in namespaces', namespace[0])
    else if (memoize !== undefined) note('of memoized results', memoize)
    else if (checkpoints !== undefined) note('of checkpoints', checkpoints)
    else if (cache !== undefined) note('in caches', cache)
    else {
      const data = mayHaveTags(line) ? plain(value) : value
      if (first.length <= HEADER_FIELDS.length) first.push([key, data === NOT_PLAIN ? value : data])
      if (expires) note('with an expiry', key)
      if (data === NOT_PLAIN) note('with more than plain data', key)
    }
  }
  const found = [...losses].map(
    ([what, loss]) => `${counted(loss.count, 'record')} ${what}, such as ${quote(loss.example)}`,
  )
  if (isOnlyHeader(Object.fromEntries(first))) found.push('keys that together read as the header of an export')
  return header?.version ? [...found, `the migration version, ${header.version}`] : found
}

/** The object's text, in pieces that each end a line. A value that is not plain data keeps its tags. */
export async function* asOneObject(lines: AsyncIterable<string>): AsyncGenerator<string> {
  let isHeader = true
  // Held back until it is known whether a comma follows.
  let previous: string | undefined
  for await (const line of lines) {
    const { namespace, memoize, checkpoints, cache, key, value }: Exported = JSON.parse(line)
    if (!isHeader && (namespace ?? memoize ?? checkpoints ?? cache) === undefined) {
      const data = mayHaveTags(line) ? plain(value) : value
      yield previous === undefined ? '{' : `${previous},`
      previous = `  ${jsonString(key)}: ${render(data === NOT_PLAIN ? value : data, '  ')}`
    }
    isHeader = false
  }
  yield previous === undefined ? '{}' : `${previous}\n}`
}

/** The value of a node, if each of its tags is for something that an import of plain JSON makes too. */
function plain(node: unknown): unknown {
  if (!isObject(node)) return node
  if (Array.isArray(node)) {
    const items = node.map(plain)
    return items.includes(NOT_PLAIN) ? NOT_PLAIN : items
  }
  if (!isTag(node)) return plainFields(node as Fields)
  if (node.$ === 'Object' && node.class === undefined) return plainFields(node.props ?? {})
  if (node.$ === 'number' && node.v === '-0') return -0
  const reading = node.$ === 'bigint' && readNumeral(String(node.v))
  return typeof reading === 'bigint' ? reading : NOT_PLAIN
}

function plainFields(fields: Fields): unknown {
  const entries = Object.entries(fields).map(([name, field]) => [name, plain(field)] as const)
  return entries.some(([, field]) => field === NOT_PLAIN) ? NOT_PLAIN : Object.fromEntries(entries)
}
