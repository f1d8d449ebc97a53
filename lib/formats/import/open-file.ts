// A file in any format as the records of an import. The code for a format is loaded when a file has it.

import { isUtf8 } from 'node:buffer'
import { MAX_RECORD_BYTES } from '../../store/record.js'
import { ExportReader } from '../export-reader.js'
import { isPlain, type Member, streamedPart, valuePart } from '../file-part.js'
import type { Changes } from '../import-summary.js'
import { readJson } from '../json/read.js'
import { hasBinaryCharacters, notText } from '../not-text.js'
import { findShelve } from '../python/recognize.js'
import { located, malformed, type RecordSource, refusal, someNames } from '../records.js'
import { decodeText, statedEncoding } from '../text-decoding.js'
import { MAX_BYTES as MAX_YAML_BYTES } from '../yaml/limits.js'
import { detectFormat, type Format, formatByName } from './detect.js'
import { DocumentRecords, type OpenedFile, type Selection } from './document-records.js'
import { PeekedSource } from './peeked-source.js'
import { SharedObjects } from './shared-objects.js'

export interface FileOptions extends Selection {
  readonly format?: Format
  readonly encoding?: string
  readonly delimiter?: string
  readonly python?: string
}

const MAX_PICKLE_BYTES = 2 ** 31
/** V8's longest string is a little shorter than the largest record. */
const MAX_TEXT_BYTES = 510 * 2 ** 20

export async function openFile(
  input: { readonly name: string; chunks(): AsyncIterable<Uint8Array> },
  options: FileOptions,
  changes: Changes,
): Promise<RecordSource> {
  const { name } = input
  const source = new PeekedSource(name, input.chunks(), options.encoding === 'bytes' ? undefined : options.encoding)
  const format =
    options.format ?? (await detectFormat(source, options)) ?? (await textOrBytes(source, options, changes))
  const recordsOf = (file: OpenedFile, selection: Selection = options): RecordSource =>
    new DocumentRecords(name, file, selection, changes)

  switch (format) {
    case 'json': {
      const file = await readJson(source, changes)
      if ('documents' in file) {
        const json = { isNamed: options.format !== undefined, isLines: /\.(jsonl|ndjson)$/i.test(name) }
        const other = formatByName(name) ?? (options.as === undefined ? 'json' : 'text')
        const formatAdvice =
          json.isNamed || other === 'json' ? undefined : `It starts as JSON does. If it is not, add --format ${other}`
        return recordsOf({ ...file, json, formatAdvice })
      }
      const unused = (['key', 'at', 'as'] as const).find((option) => options[option] !== undefined)
      if (unused) throw refusal({ name, line: 1 }, `this is an export, which has its keys. Leave out --${unused}`)
      return new ExportReader(file.lines, name)
    }
    case 'csv':
    case 'tsv':
      // The table finds its key column itself, in any case of letters.
      return recordsOf(await openTable(source, format, options, changes), { as: options.as })
    case 'yaml':
      return recordsOf(await openYaml(source, changes))
    case 'pickle':
      return recordsOf(await openPickle(source, options, changes))
    case 'text':
      await source.whole(MAX_TEXT_BYTES)
      return recordsOf({ documents: [valuePart(await textOf(source))] })
    case 'bytes':
      return recordsOf({ documents: [valuePart(await source.whole(MAX_RECORD_BYTES))] })
  }
}

/** Gives `undefined` unless `path` names one of Python's shelves. */
export async function openShelve(
  path: string,
  options: FileOptions,
  changes: Changes,
  signal: AbortSignal,
): Promise<RecordSource | undefined> {
  const files = await findShelve(path)
  if (!files) return undefined
  const { shelveEntries } = await import('../python/shelve.js')
  const entries = shelveEntries(files, { python: options.python, encoding: options.encoding, signal }, changes)
  async function* members(): AsyncGenerator<Member> {
    for await (const [key, value] of entries) yield [key, valuePart(value)]
  }
  const formatAdvice = options.as === undefined ? undefined : 'To store the file itself, add --format bytes'
  return new DocumentRecords(path, { documents: [streamedPart('object', members())], formatAdvice }, options, changes)
}

/** Chooses how --as stores a file in no known format. Without --as, such a file is refused. */
async function textOrBytes(source: PeekedSource, { as }: FileOptions, changes: Changes): Promise<'text' | 'bytes'> {
  if (as === undefined) {
    // Decoding goes first, as its refusals, such as that the file is compressed, say more than the one below.
    const { value: start = '' } = await decodeText(source).next()
    if (hasBinaryCharacters(start)) throw notText(source)
    const known = 'JSON, YAML, a pickle or a shelve'
    const advice = 'Give a table its --key COLUMN, name its --format, or store it as one value with --as KEY'
    throw refusal(source, `it does not look like ${known}. ${advice}`)
  }
  const bytes = await source.whole(MAX_RECORD_BYTES)
  const isText = statedEncoding(source, bytes) || (isUtf8(bytes) && !bytes.includes(0))
  changes.note(
    isText ? 'the file was stored as its text' : 'the file was stored as its bytes. For text, name its --encoding',
  )
  return isText ? 'text' : 'bytes'
}

async function openTable(
  source: PeekedSource,
  format: 'csv' | 'tsv',
  { key, at, as, format: named, delimiter = named === 'tsv' ? '\t' : undefined }: FileOptions,
  changes: Changes,
): Promise<OpenedFile> {
  const { name } = source
  if (at) throw refusal(source, `this is ${format.toUpperCase()}, which has only its rows. Leave out --at`)
  const { readTable } = await import('../csv/read.js')
  const rows = readTable(decodeText(source), { name, keyColumn: key, delimiter }, changes)
  if (key === undefined && as === undefined) {
    const { value: first } = await rows.next()
    const columns = first ? `. It has ${someNames(Object.keys(first.row))}` : ''
    throw refusal(source, `this is a table. Say which column has the keys, with --key COLUMN${columns}`)
  }
  async function* members(): AsyncGenerator<Member> {
    for await (const { key = '', row, line } of rows) yield [key, valuePart(row, () => line)]
  }
  return { documents: [streamedPart(key === undefined ? 'list' : 'object', members())] }
}

async function openYaml(source: PeekedSource, changes: Changes): Promise<OpenedFile> {
  const { readYaml } = await import('../yaml/read.js')
  const { length } = await source.whole(MAX_YAML_BYTES)
  const { documents, lineOf } = readYaml(await textOf(source), source.name, changes)
  return {
    documents: documents.map((document, index) => valuePart(document, lineOf, [index])),
    shared: new SharedObjects(length, changes),
  }
}

async function openPickle(source: PeekedSource, options: FileOptions, changes: Changes): Promise<OpenedFile> {
  const { encoding, at, key, as } = options
  const { unpickle } = await import('../python/pickle.js')
  const bytes = await source.whole(MAX_PICKLE_BYTES)
  try {
    let isDict = false
    const value = unpickle(bytes, { encoding, onTopDict: () => (isDict = true) }, changes)
    if ((at ?? key ?? as) === undefined && isPlain(value) && !isDict) {
      throw malformed('this is an instance, and not a dict. Store it as one value, with --as KEY')
    }
    return { documents: [valuePart(value)], shared: new SharedObjects(bytes.length, changes) }
  } catch (error) {
    throw located(source, error)
  }
}

async function textOf(source: PeekedSource): Promise<string> {
  const pieces: string[] = []
  for await (const piece of decodeText(source)) pieces.push(piece)
  return pieces.join('')
}
