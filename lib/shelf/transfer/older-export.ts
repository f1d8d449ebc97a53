// An export from an older version cannot be migrated in a shelf that has keys, as the steps would run on those keys
// again. It is migrated in a scratch shelf in memory, and imported from there.

import { ExportReader, type NumberedLine } from '../../formats/export-reader.js'
import type { IncomingRecord, RecordSource } from '../../formats/records.js'
import type { Context } from '../context/context.js'
import { isEmpty } from '../operations/count.js'
import { exportLines } from './export.js'
import { type ImportOptions, importRecords } from './import.js'

/** The same records, or if they need it, what the shelf's migrations make of them. */
export function upToDate(context: Context, source: RecordSource, options: ImportOptions): RecordSource {
  const latest = context.namespace.isRoot ? context.migrations?.length : undefined
  let isMigrated = false

  async function* records(): AsyncGenerator<IncomingRecord> {
    const rest = source.records()[Symbol.asyncIterator]()
    try {
      const first = await rest.next()
      async function* all(): AsyncGenerator<IncomingRecord> {
        for (let next = first; !next.done; next = await rest.next()) yield next.value
      }
      isMigrated = (source.version ?? Number.POSITIVE_INFINITY) < (latest ?? 0) && !(await isEmpty(context))
      if (!isMigrated) return yield* all()
      const lines = await context.withScratchShelf(async (scratch) => {
        await importRecords(scratch, { name: source.name, version: source.version, records: all }, options)
        return exportLines(scratch).all()
      })
      // Their lines are no longer those of the file.
      for await (const record of new ExportReader(numbered(lines)).records()) yield { ...record, line: undefined }
    } finally {
      await rest.return?.()
    }
  }

  return {
    name: source.name,
    records,
    get version() {
      return isMigrated ? latest : source.version
    },
  }
}

async function* numbered(lines: readonly string[]): AsyncGenerator<NumberedLine> {
  for (const [at, text] of lines.entries()) yield { text, line: at + 1 }
}
