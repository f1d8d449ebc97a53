// The ways in which a file may hold its records, told by content. Each is read as the lines of an export.

import { quote } from '../../errors.js'
import { claimsHeader, formatHeader, isOnlyHeader } from '../export-lines.js'
import { readNumeral } from './numbers.js'
import type { Token, Tokens } from './tokens.js'
import { type Value, Values } from './values.js'

/** A line of an export, and the line of the file that it was made from. */
export type Item = Pick<Value, 'json' | 'line'>

export interface RecordLayout {
  /** The header, if the file has none of its own. */
  readonly header?: string
  readonly values: Values
  /** A step that gives the next item, or `undefined` once the file has ended as it should. */
  next(isFirst: boolean): Item | undefined
}

/** More than the header of a later format is likely to have. */
const MAX_HEADER_FIELDS = 32
const ASK_FOR_KEY = 'Say which field of each record is its key, with --key FIELD'

/** Looks at the start of a file, and leaves `tokens` before its first record. */
export async function layoutOf(tokens: Tokens, keyField: string | undefined): Promise<RecordLayout> {
  const isArray = (await tokens.read(() => opening(tokens), { peek: true })) === '['
  if (isArray) await tokens.read(() => tokens.next())
  const isExport = await tokens.read(() => startsAnExport(tokens), { peek: true })
  const values = new Values(tokens, isExport ? 'export' : 'plain')
  const nextRecord = (isFirst: boolean): Value | undefined =>
    (isArray ? hasItem(tokens, ']', isFirst) : hasLine(tokens, isFirst)) ? values.read() : undefined

  if (isExport) {
    if (keyField !== undefined) throw tokens.error('this is an export, which has its keys. Leave out --key')
    return { values, next: nextRecord }
  }
  const header = formatHeader({})
  if (keyField !== undefined) return { header, values, next: (isFirst) => keyed(tokens, nextRecord(isFirst), keyField) }
  if (isArray) throw tokens.error(`this is an array. ${ASK_FOR_KEY}`)
  await tokens.read(() => tokens.next())
  return { header, values, next: (isFirst) => nextProperty(tokens, values, isFirst) }
}

function opening(tokens: Tokens): '{' | '[' {
  const first = tokens.next()
  if (first === '{' || first === '[') return first
  if (first === 'end') throw tokens.error('there is nothing to import: the text is empty', 1)
  if (tokens.text.startsWith('```')) throw tokens.error('this is a Markdown code block. Remove the lines with ```')
  throw tokens.unexpected('a JSON object, a JSON array or JSON Lines')
}

/** Reads no further than a header could reach, as the file may be one huge object. */
function startsAnExport(tokens: Tokens): boolean {
  if (tokens.next() !== '{') return false
  const fields: Record<string, unknown> = Object.create(null)
  for (let count = 0; tokens.next() === 'string'; count++) {
    const name = tokens.text
    if (count === MAX_HEADER_FIELDS || tokens.next() !== ':') return false
    const kind = tokens.next()
    if (kind !== 'string' && kind !== 'number' && kind !== 'word') return false
    fields[name] = kind === 'number' ? Number(tokens.text) : tokens.text
    if (tokens.next() !== ',') break
  }
  // Whether its numbers are right is for the library to say.
  if (tokens.kind !== '}' || !claimsHeader(fields)) return false
  // A lone object with other properties too is somebody's data.
  return isOnlyHeader(fields) || tokens.next() !== 'end'
}

/** Moves to the next record of JSON Lines. It may be spread over lines, as jq prints it, and may follow a comma. */
function hasLine(tokens: Tokens, isFirst: boolean): boolean {
  if (tokens.next() === ',' && !isFirst) tokens.next()
  return tokens.kind !== 'end'
}

function nextProperty(tokens: Tokens, values: Values, isFirst: boolean): Item | undefined {
  if (!hasItem(tokens, '}', isFirst)) return undefined
  if (tokens.kind !== 'string') throw tokens.unexpected('a name in double quotes')
  const { text: key, line } = tokens
  if (tokens.next() !== ':') throw tokens.unexpected('":"')
  tokens.next()
  return { json: exportLine(key, values.read()), line }
}

/** Moves to the next item of the file's outermost object or array. If there is none, the file must end there. */
function hasItem(tokens: Tokens, close: '}' | ']', isFirst: boolean): boolean {
  if (tokens.next() !== close && !isFirst) {
    if (tokens.kind !== ',') throw tokens.unexpected(`"," or "${close}"`)
    tokens.next()
  }
  if (tokens.kind !== close) return true
  const after = tokens.next() === ',' ? tokens.next() : (tokens.kind as Token)
  if (after === 'end') return false
  if (after === '{' && close === '}') throw tokens.error(`a second object starts, as in JSON Lines. ${ASK_FOR_KEY}`)
  throw tokens.unexpected('the end of the text')
}

function keyed(tokens: Tokens, record: Value | undefined, keyField: string): Item | undefined {
  if (!record) return undefined
  const { fields, line } = record
  if (!fields) throw tokens.error(`a record must be an object, with the field ${quote(keyField)}`, line)
  const field = fields.get(keyField)
  if (!field) {
    const names = [...fields.keys()]
    const shown = names.slice(0, 8).map(quote).join(', ') + (names.length > 8 ? ' and more' : '')
    throw tokens.error(`the record has no field ${quote(keyField)} to be its key. It has ${shown || 'none'}`, line)
  }
  if (field.kind !== 'string' && field.kind !== 'number') {
    const found = field.kind === '{' ? 'an object' : field.kind === '[' ? 'an array' : field.text
    throw tokens.error(`the field ${quote(keyField)} must be a string or a number to be a key, not ${found}`, line)
  }
  return { json: exportLine(field.kind === 'string' ? field.text : numberAsKey(field.text), record), line }
}

/** What `String(record[field])` will give the program, so that `7.0` and `7` are one key. */
function numberAsKey(text: string): string {
  const reading = readNumeral(text)
  return String(typeof reading === 'bigint' ? reading : Number(text))
}

function exportLine(key: string, { json }: Value): string {
  return `{"key":${JSON.stringify(key)},"value":${json}}`
}
