import type { Header, Write } from '../../store/backend.js'
import { type Database, writeAll } from '../abstract-level/database.js'
import { headerWrite } from '../abstract-level/header.js'

const BATCH_BYTES = 4 * 2 ** 20

/** Fills a new database in large, durable batches. */
export class BulkLoader {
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
