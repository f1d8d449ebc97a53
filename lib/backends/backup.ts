import { derivedKindOf } from '../derived/index.js'
import type { Backend, Entry, Write } from '../store/backend.js'
import { HEADER_ID, JOURNAL_ID, OPENERS_PREFIX, PAGED_PREFIX } from '../store/ids.js'
import { damaged, indexWrite, isSound } from '../store/record.js'
import { corrupt } from './abstract-level/failures.js'
import { buildDirectory } from './directory/build-new-shelf.js'
import { BulkLoader } from './directory/bulk-loader.js'
import { isPostgres, type PostgresLocation } from './postgres/location.js'

type Source = Pick<Backend, 'name' | 'header' | 'inspect'>

/** Makes a new shelf at `to` from `chunks`, which are all records of `backend`. Encrypted records stay encrypted. */
export async function writeBackup(
  to: string | URL | PostgresLocation,
  backend: Source,
  chunks: AsyncIterable<readonly Entry[]>,
): Promise<void> {
  const { header } = backend
  if (isPostgres(to))
    return (await import('./postgres/backup.js')).writeToPostgres(to, header, checked(backend, chunks))
  return buildDirectory(to, async (db) => {
    const loader = new BulkLoader(db)
    for await (const writes of checked(backend, chunks)) {
      for (const write of writes) loader.add(write)
      await loader.drain()
    }
    await loader.finish(header)
    return header
  })
}

/** Checks the records in `chunks`, and yields those that belong in a backup. */
async function* checked(backend: Source, chunks: AsyncIterable<readonly Entry[]>): AsyncGenerator<Write[]> {
  // The files come first: a scan of damaged ones can abort the process, or make a sound copy that hides a loss.
  const [problem] = await backend.inspect()
  if (problem) throw corrupt(backend.name, problem.message)
  for await (const entries of chunks) {
    yield entries.flatMap(([id, record]) => {
      const kind = derivedKindOf(id)
      if (kind) return kind.inBackup(id, isSound(id, record) ? record : undefined) ?? []
      if (id === HEADER_ID || id === JOURNAL_ID || id.startsWith(OPENERS_PREFIX)) return []
      if (isSound(id, record)) return { id, record }
      if (id.startsWith(PAGED_PREFIX)) return indexWrite(id)
      throw damaged(id, 'its checksum does not match')
    })
  }
}
