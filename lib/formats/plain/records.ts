// An export as the keys and values that JSON, YAML and CSV have room for.

import { type Fields, isFields, isTag } from '../../codec/text/tags.js'
import type { Losses } from './losses.js'

export interface PlainRecord {
  readonly key: string
  /** The value in the export form, parsed. */
  readonly node: unknown
}

/** Gives the text of a file, in pieces that each end a line, and notes what an import of it would not restore. */
export type Writer = (records: AsyncIterable<PlainRecord>, losses: Losses) => AsyncIterable<string>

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

/** The records that are in no namespace or recipe. All else in `lines` is a loss. */
export async function* plainRecords(lines: AsyncIterable<string>, losses: Losses): AsyncGenerator<PlainRecord> {
  let header: { version?: number } | undefined
  for await (const line of lines) {
    if (!header) {
      header = JSON.parse(line)
      continue
    }
    const { namespace, memoize, checkpoints, cache, key, expires, value }: Exported = JSON.parse(line)
    if (namespace) losses.note('in namespaces', namespace[0])
    else if (memoize !== undefined) losses.note('of memoized results', memoize)
    else if (checkpoints !== undefined) losses.note('of checkpoints', checkpoints)
    else if (cache !== undefined) losses.note('in caches', cache)
    else {
      if (expires) losses.note('with an expiry', key)
      yield { key, node: value }
    }
  }
  if (header?.version) losses.noteOfFile(`the migration version, ${header.version}`)
}

/** The properties of a node that stands for a plain object. */
export function plainFields(node: unknown): Fields | undefined {
  if (!isFields(node)) return undefined
  if (!isTag(node)) return node
  return node.$ === 'Object' && node.class === undefined ? (node.props ?? {}) : undefined
}
