// The part of `shelf.import` that is loaded at its first use.

import { isBytes } from '../../arguments.js'
import { describe } from '../../errors.js'
import { ExportReader, type NumberedLine } from '../../formats/export-reader.js'
import { decodeLines } from '../../formats/text-lines.js'
import type { Awaitable } from '../../ordering/awaitable.js'
import type { Task } from '../../ordering/tasks.js'
import type { Context } from '../context/context.js'
import { type ImportOptions, runImport } from './import.js'
import { upToDate } from './older-export.js'

export type Items = Iterator<unknown> | AsyncIterator<unknown>

export function importLines(context: Context, task: Task, items: Items, options: ImportOptions): Awaitable<number> {
  return runImport(context, task, upToDate(context, new ExportReader(linesOf(items)), options), options)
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
