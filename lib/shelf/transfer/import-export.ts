// `shelf.import`: an export, from whatever the program has it in.

import { optionsOf } from '../../arguments.js'
import { describe } from '../../errors.js'
import { ExportReader, type NumberedLine } from '../../formats/export-reader.js'
import { decodeLines } from '../../formats/text-decoding.js'
import type { Awaitable } from '../../ordering/awaitable.js'
import { type ImportOptions, importRecords } from './import.js'
import { type Upgrading, upToDate } from './older-export.js'

/** The bytes of an export, whole or as a stream, or its lines. */
export type ExportSource =
  Uint8Array | Iterable<Uint8Array> | AsyncIterable<Uint8Array> | Iterable<string> | AsyncIterable<string>

type Items = Iterator<unknown> | AsyncIterator<unknown>

export function importExport(context: Upgrading, source: ExportSource, options?: ImportOptions): Awaitable<number> {
  const items = iteratorOf(source)
  const { functions = false } = optionsOf(options, 'the options of import', ['functions'])
  if (typeof functions !== 'boolean') throw new TypeError(`functions must be true or false, not ${describe(functions)}`)
  return importRecords(context, upToDate(context, new ExportReader(linesOf(items)), { functions }), { functions })
}

/** Takes the iterator at once: `readline` drops the lines that arrive before anyone has. */
function iteratorOf(source: unknown): Items {
  if (isBytes(source)) return [source].values()
  if (typeof source === 'object' && source !== null) {
    if (Symbol.iterator in source) return (source as Iterable<unknown>)[Symbol.iterator]()
    if (Symbol.asyncIterator in source) {
      // Node's streams listen only from the first read on, and an error before that would end the process.
      if ('pipe' in source) (source as NodeJS.ReadableStream).on?.('error', () => {})
      return (source as AsyncIterable<unknown>)[Symbol.asyncIterator]()
    }
  }
  const expected = 'bytes, such as createReadStream(path), or an iterable of lines'
  throw new TypeError(`import needs ${expected}, not ${describe(source)}`)
}

/** The first item says whether they are lines or chunks of bytes. */
async function* linesOf(items: Items): AsyncGenerator<NumberedLine> {
  const first = await items.next()
  async function* all(): AsyncGenerator<unknown> {
    let item = first
    try {
      for (; !item.done; item = await items.next()) yield item.value
    } finally {
      if (!item.done) await items.return?.()
    }
  }
  let line = 0
  for await (const text of isBytes(first.value) ? decodeLines({ chunks: () => onlyBytes(all()) }) : all()) {
    line++
    if (typeof text !== 'string') throw new TypeError(`line ${line} must be a string, not ${describe(text)}`)
    yield { text, line }
  }
}

async function* onlyBytes(chunks: AsyncIterable<unknown>): AsyncGenerator<Uint8Array> {
  for await (const chunk of chunks) {
    if (!isBytes(chunk)) throw new TypeError(`each chunk must be a Uint8Array, as the first is, not ${describe(chunk)}`)
    yield chunk
  }
}

/** Not by `instanceof`, which fails for a Buffer under Jest. */
function isBytes(value: unknown): value is Uint8Array {
  return ArrayBuffer.isView(value) && (value as Uint8Array)[Symbol.toStringTag] === 'Uint8Array'
}
