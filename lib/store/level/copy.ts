import { buildDirectory, type Database, type Header } from '../../platform/index.js'
import type { Entry, Write } from '../backend.js'
import { EXPIRY_PREFIX, HEADER_ID } from '../ids.js'
import { damaged, indexWrite, isSound } from '../record.js'
import { writeAll } from './access.js'
import { headerWrite } from './header.js'

const BATCH_BYTES = 4 * 2 ** 20

/** Makes a new shelf out of sealed records, which stay encrypted if they are. */
export function backUp(
  directory: string | URL,
  header: Header,
  chunks: AsyncIterable<readonly Entry[]>,
): Promise<void> {
  return buildDirectory(directory, async (db) => {
    const loader = new Loader(db)
    for await (const entries of chunks) {
      for (const [id, record] of entries) {
        if (id === HEADER_ID) continue
        if (isSound(id, record)) loader.add({ id, record })
        else if (id.startsWith(EXPIRY_PREFIX)) loader.add(indexWrite(id))
        else throw damaged(id, 'its checksum does not match')
      }
      await loader.drain()
    }
    await loader.finish(header)
    return header
  })
}

/** Fills a new database in large, durable batches. */
export class Loader {
  readonly #db: Database
  #writes: Write[] = []
  #bytes = 0

  constructor(db: Database) {
    this.#db = db
  }

  add(write: Write): void {
    this.#writes.push(write)
    this.#bytes += write.id.length + (write.record?.length ?? 0)
  }

  /** Writes what has been added, if it is at least `bytes`. */
  async drain(bytes = BATCH_BYTES): Promise<void> {
    if (this.#bytes < bytes) return
    this.#bytes = 0
    await writeAll(this.#db, this.#writes.splice(0), true, true)
  }

  finish(header: Header): Promise<void> {
    this.add(headerWrite(header))
    return this.drain(0)
  }
}
