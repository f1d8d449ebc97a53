import { ShelfError } from '../../errors.js'
import type { Header, Write } from '../../store/backend.js'
import { headerWrite } from '../abstract-level/header.js'
import { Disconnected } from '../shared/protocol/service.js'
import { ALL_GATES } from './commit/gates.js'
import type { Place } from './database.js'
import { type PostgresLocation, sourceOf } from './location.js'
import { empty, hasRecords, isOpen, setUp } from './setup.js'
import { atSite } from './site.js'

const LOCK_TIMEOUT_MS = 10_000

/** Makes a new shelf of `chunks`, in one transaction. Any shelf that is there already must have no records. */
export function writeToPostgres(
  location: PostgresLocation,
  header: Header,
  chunks: AsyncIterable<readonly Write[]>,
): Promise<void> {
  return atSite(sourceOf(location), LOCK_TIMEOUT_MS, async (site) => {
    // The chunks can be read only once.
    await site.watchdog
      .watch(() => fill(site, header, chunks))
      .catch((error) => {
        if (!(error instanceof Disconnected)) throw error
        const message = `the copy to the shelf at ${site.connections.name} was cut off: ${error.message}. It is there whole or not at all`
        throw new ShelfError('SHELF_IO', message)
      })
    site.calls.close()
    site.connections.close()
  })
}

function fill(site: Place, header: Header, chunks: AsyncIterable<readonly Write[]>): Promise<void> {
  const { statements, connections, calls } = site
  return setUp(site, async (writer) => {
    await writer.transaction.run(statements.lock, [site.lockWait, ALL_GATES, null])
    if (await hasRecords(writer.transaction, site))
      throw new ShelfError('SHELF_IO', `the shelf at ${connections.name} has records already. Give a name that is new`)
    if (await isOpen(writer.transaction, site)) {
      const message = `the shelf at ${connections.name} is open. Close it, or give a name that is new`
      throw new ShelfError('SHELF_LOCKED', message)
    }
    await empty(site, writer)
    calls.isOwnWork = true
    for await (const writes of chunks) {
      calls.isOwnWork = false
      await writer.write(writes)
      calls.isOwnWork = true
    }
    calls.isOwnWork = false
    await writer.write([headerWrite(header)])
  })
}
