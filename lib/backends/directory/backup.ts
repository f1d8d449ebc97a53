import type { Backend, Entry } from '../../store/backend.js'
import { EXPIRY_PREFIX, HEADER_ID, JOURNAL_ID, OPENERS_PREFIX, PAGED_PREFIX } from '../../store/ids.js'
import { damaged, indexWrite, isSound } from '../../store/record.js'
import { corrupt } from '../level/failures.js'
import { buildDirectory } from './build.js'
import { BulkLoader } from './bulk-loader.js'

/** Makes a new shelf out of `chunks`, all the sealed records of `backend`, which stay encrypted if they are. */
export function writeBackup(
  directory: string | URL,
  backend: Pick<Backend, 'name' | 'header' | 'inspect'>,
  chunks: AsyncIterable<readonly Entry[]>,
): Promise<void> {
  const { name, header } = backend
  return buildDirectory(directory, async (db) => {
    // The files come first: a scan of damaged ones can abort the process, or make a sound copy that hides a loss.
    const [problem] = await backend.inspect()
    if (problem) throw corrupt(name, problem.message)
    const loader = new BulkLoader(db)
    for await (const entries of chunks) {
      for (const [id, record] of entries) {
        if (id === HEADER_ID || id === JOURNAL_ID || id.startsWith(OPENERS_PREFIX)) continue
        if (isSound(id, record)) loader.add({ id, record })
        else if (id.startsWith(EXPIRY_PREFIX) || id.startsWith(PAGED_PREFIX)) loader.add(indexWrite(id))
        else throw damaged(id, 'its checksum does not match')
      }
      await loader.drain()
    }
    await loader.finish(header)
    return header
  })
}
