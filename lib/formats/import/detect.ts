// Tells a file's format: by its content where that is certain, or else by its name, or else by its first line.

import { extname } from 'node:path'
import { bestEffort } from '../../errors.js'
import { MAX_LENGTH } from '../json/values.js'
import { looksLikePickle, looksLikeShelve } from '../python/recognize.js'
import { refusal } from '../records.js'
import { previewText } from '../text-decoding.js'
import type { PeekedSource } from './peeked-source.js'

export type Format = 'json' | 'csv' | 'tsv' | 'yaml' | 'pickle' | 'text' | 'bytes'

export interface FormatHints {
  readonly at?: readonly string[]
  readonly key?: string
  readonly as?: string
  readonly delimiter?: string
}

const HEAD_BYTES = 64 * 1024
const BY_EXTENSION = new Map<string, Format>([
  ...['.json', '.jsonl', '.ndjson', '.jsonc'].map((extension) => [extension, 'json'] as const),
  // A sound pickle is told by its content. These catch a damaged or compressed one, which its reader can explain.
  ...['.pkl', '.pickle', '.joblib'].map((extension) => [extension, 'pickle'] as const),
  ['.csv', 'csv'],
  ['.tsv', 'tsv'],
  ['.tab', 'tsv'],
  ['.yaml', 'yaml'],
  ['.yml', 'yaml'],
])

const JSON_COMMENTS = /^(?:\s|\/\/.*|\/\*[\s\S]*?\*\/)+/
/**
 * Matches the first three characters, apart from comments. One bracket is not enough, as YAML, a log and the title of a
 * table can start with one too.
 */
const SURELY_JSON = /^(?:\[?\{["}]|\[\])/
/** Text that is empty or was probably meant as JSON. The JSON reader gives the best message for it. */
const PERHAPS_JSON = /^(?:[{[]|```|\/\*|$)/
const YAML_COMMENTS = /^(?:\s|#.*)+/
const YAML_LIST = /^(?:---|%YAML|-)\s/
const YAML_MAPPING = /^[^\r\n,;]+:(?:\s|$)/

/** Gives `undefined` for a file that is in none of the formats that have records. */
export async function detectFormat(source: PeekedSource, hints: FormatHints): Promise<Format | undefined> {
  // A pipe of JSON need not wait for more than its first record.
  if (isSurelyJson(previewText(source, await source.head(1)))) return 'json'
  const head = (await source.head(HEAD_BYTES)).subarray(0, HEAD_BYTES)
  const text = previewText(source, head)
  if (isSurelyJson(text)) return 'json'
  if (looksLikeShelve(head))
    throw refusal(source, "this is one of Python's shelves. Give its path, and not its content")
  if (looksLikePickle(head)) return 'pickle'
  if (hints.delimiter !== undefined) return 'csv'
  const named = formatByName(source.name)
  if (named) return named
  // With --as any text can be stored, so the first line is too weak a sign of a format.
  if (hints.as !== undefined && !hints.at)
    return text.trimStart().startsWith('[') && (await isJson(source)) ? 'json' : undefined

  if (PERHAPS_JSON.test(text.replace(JSON_COMMENTS, ''))) return 'json'
  const start = text.replace(YAML_COMMENTS, '')
  if (YAML_LIST.test(start)) return 'yaml'
  const { key, at } = hints
  // The title of a table may have a colon too.
  if (key !== undefined && !at && !`\n${start}`.includes(`\n${key}: `)) return 'csv'
  return YAML_MAPPING.test(start) ? 'yaml' : undefined
}

export function formatByName(name: string): Format | undefined {
  return BY_EXTENSION.get(extname(name).toLowerCase())
}

function isSurelyJson(text: string): boolean {
  let [start, rest] = ['', text]
  for (let count = 0; count < 3; count++) {
    rest = rest.replace(JSON_COMMENTS, '')
    start += rest.slice(0, 1)
    rest = rest.slice(1)
  }
  return SURELY_JSON.test(start)
}

async function isJson(source: PeekedSource): Promise<boolean> {
  const text = previewText(source, await source.head(MAX_LENGTH.plain))
  return bestEffort(() => JSON.parse(text)) !== undefined
}
