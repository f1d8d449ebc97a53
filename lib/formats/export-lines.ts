// The lines of an export. docs/internals/format.md describes them.

import { isDictionary } from '../arguments.js'
import { fromExportForm, toExportForm } from '../codec/export/export-form.js'
import { readTime } from '../codec/index.js'
import { isObject } from '../codec/text/tags.js'
import { quote, reasonOf, ShelfError } from '../errors.js'
import { escapeUnsafe } from '../escape.js'
import { type Address, RECIPES, requireStorable, type Segment } from '../store/ids.js'
import type { Content } from '../store/page.js'
import { MAX_EXPIRY, type Payload } from '../store/record.js'
import { withBigInts } from './numbers.js'
import { malformed } from './records.js'

export interface ExportHeader {
  /** How many record lines follow, by which a file that was cut between two lines is known. */
  readonly records?: number
  /** How many migrations the data has had. An export of a namespace does not say. */
  readonly version?: number
}

interface Line<Value extends Content = Payload> extends Address {
  readonly payload: Value
  readonly expiry: number
}

const NAME = 'level-shelf'
const FORMAT = 1
export const HEADER_FIELDS = ['export', 'format', 'version', 'records']
const FIELDS = ['namespace', ...RECIPES, 'key', 'expires', 'value']
/** JSON leaves these raw, and some readers of lines, such as Node's `readline`, split at them. */
const LINE_BREAKS = /[\u0085\u2028\u2029]/g

export const MISSING_HEADER = `these are the records of an export whose header is missing. Put this line before them: ${formatHeader({})}`

export function formatHeader({ version, records }: ExportHeader): string {
  return JSON.stringify({ export: NAME, format: FORMAT, version, records })
}

export function formatLine({ segments, key, expiry, payload }: Line<Content>): string {
  const named = (kind: Segment['kind']): string[] => segments.flatMap((step) => (step.kind === kind ? [step.name] : []))
  const namespace = named('namespace')
  const fields = JSON.stringify({
    namespace: namespace.length > 0 ? namespace : undefined,
    memoize: named('memoize')[0],
    checkpoints: named('checkpoints')[0],
    cache: named('cache')[0],
    key,
    expires: expiry ? new Date(expiry).toISOString() : undefined,
  })
  return `${onOneLine(fields.slice(0, -1))},"value":${onOneLine(toExportForm(payload, key))}}`
}

function onOneLine(json: string): string {
  return json.replace(LINE_BREAKS, escapeUnsafe)
}

/** Whether parsed JSON claims to be the first line of an export. */
export function isHeader(json: unknown): json is Record<string, unknown> {
  return isDictionary(json) && json.export === NAME && typeof json.format === 'number'
}

/** Whether `fields` were meant as the header of an export, even if they are not a valid one. */
export function claimsHeader(fields: Record<string, unknown>): boolean {
  return 'format' in fields && isHeader({ ...fields, format: 0 })
}

/** Whether a file of just this object would be taken for an export. */
export function isOnlyHeader(fields: Record<string, unknown>): boolean {
  return (
    claimsHeader(fields) &&
    Object.entries(fields).every(([name, field]) => HEADER_FIELDS.includes(name) && !isObject(field))
  )
}

/** Whether parsed JSON has the fields of a record in an export, and no others. */
export function isRecordLine(json: unknown): boolean {
  return hasKeyAndValue(json) && Object.keys(json).every((name) => FIELDS.includes(name))
}

function hasKeyAndValue(json: unknown): json is Record<string, unknown> & { key: string } {
  return isDictionary(json) && typeof json.key === 'string' && 'value' in json
}

export function parseHeader(text: string): ExportHeader {
  // That is how the lines of UTF-16 look if they were read as UTF-8.
  if (/^\ufffd*\0?\{\0/.test(text)) {
    throw malformed('it is in UTF-16, and was read as UTF-8. Give import the bytes of the file, and not its lines')
  }
  const json = parse(text)
  if (isRecordLine(json)) throw malformed(MISSING_HEADER)
  if (!isHeader(json)) throw malformed(`it is not the header of an export, which is ${formatHeader({})}`)
  if ((json.format as number) > FORMAT) {
    throw new ShelfError('SHELF_TOO_NEW', `the export is in format ${json.format}. Upgrade level-shelf to read it`)
  }
  for (const name of ['format', 'records', 'version']) {
    const value = json[name] ?? 0
    if (!Number.isSafeInteger(value) || (value as number) < 0) throw malformed(`"${name}" must be a whole number`)
  }
  return { records: (json.records ?? undefined) as number, version: (json.version ?? undefined) as number }
}

export function parseLine(text: string): Line {
  const json = parse(text)
  if (isHeader(json)) throw malformed('a second export starts here. Import each by itself')
  if (!hasKeyAndValue(json)) throw malformed('a record must be an object with a string "key" and a "value"')
  const unknown = Object.keys(json).find((name) => !FIELDS.includes(name))
  if (unknown !== undefined) throw malformed(`a record cannot have ${quote(unknown)}`)
  requireStorable(json.key, 'key')
  return {
    segments: segmentsOf(json),
    key: json.key,
    expiry: json.expires === undefined ? 0 : timeOf(json.expires),
    payload: fromExportForm(json.value, json.key),
  }
}

function parse(text: string): unknown {
  try {
    const json: unknown = JSON.parse(text)
    const exact = withBigInts(text)
    return exact === text ? json : JSON.parse(exact)
  } catch (error) {
    if (text.includes('\n'))
      throw malformed('it has several lines. Give import a stream without an encoding, or one line at a time')
    throw malformed(`it is not JSON, or it is cut off (${escapeUnsafe(reasonOf(error))})`)
  }
}

function segmentsOf({ namespace = [], ...line }: Record<string, unknown>): Segment[] {
  if (!Array.isArray(namespace)) throw malformed('"namespace" must be an array of names')
  const [kind, another] = RECIPES.filter((recipe) => line[recipe] !== undefined)
  if (another) throw malformed('a record cannot belong to two recipes')
  const segments = namespace.map((name): Segment => ({ kind: 'namespace', name }))
  if (kind) segments.push({ kind, name: line[kind] as string })
  for (const { kind, name } of segments) {
    if (typeof name !== 'string') throw malformed(`a name in "${kind}" must be a string`)
    requireStorable(name, 'name')
  }
  return segments
}

function timeOf(expires: unknown): number {
  const time = typeof expires === 'string' && expires.includes('T') ? readTime(expires) : 0
  if (!(time > 0 && time <= MAX_EXPIRY)) throw malformed('"expires" must be a time such as "2030-01-31T12:00:00.000Z"')
  return time
}
