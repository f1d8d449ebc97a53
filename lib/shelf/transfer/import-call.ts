// `shelf.import`: an export, from whatever the program has it in.

import { booleanOf, isBytes, optionsOf } from '../../arguments.js'
import { describe } from '../../errors.js'
import type { Awaitable } from '../../ordering/awaitable.js'
import { assertOpenForWriting, type Context } from '../context/context.js'
import type { ImportOptions } from './import.js'
import type { Items } from './import-lines.js'

/** The bytes of an export, whole or as a stream, or its lines. */
export type ExportSource =
  Uint8Array | Iterable<Uint8Array> | AsyncIterable<Uint8Array> | Iterable<string> | AsyncIterable<string>

export function importExport(context: Context, source: ExportSource, options?: ImportOptions): Awaitable<number> {
  const items = iteratorOf(source)
  const functions = booleanOf(optionsOf(options, 'the options of import', ['functions']).functions, 'functions')
  assertOpenForWriting(context)
  const { tasks, queue } = context
  return tasks.run(async (task) => {
    // In a step, so that an exit meanwhile is reported.
    const { importLines } = await queue.run(() => queue.wait(import('./import-lines.js'), (loaded) => loaded))
    return importLines(context, task, items, { functions })
  })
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
