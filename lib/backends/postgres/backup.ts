import { ShelfError } from '../../errors.js'
import type { Header, Write } from '../../store/backend.js'
import { headerWrite } from '../abstract-level/header.js'
import { Disconnected } from '../shared/protocol/service.js'
import { connect, type ServerAccess } from './access.js'
import { closeAllGates } from './commit/sequence.js'
import { type PostgresLocation, sourceOf } from './location.js'
import { emptyShelf, hasRecords, isOpen, setUp } from './setup.js'

const LOCK_TIMEOUT_MS = 10_000

/** Makes a new shelf of `chunks`, in one transaction. Any shelf that is there already must have no records. */
export function writeToPostgres(
  location: PostgresLocation,
  header: Header,
  chunks: AsyncIterable<readonly Write[]>,
): Promise<void> {
  return connect(sourceOf(location), LOCK_TIMEOUT_MS, async (access) => {
    // There is no retry, as the chunks can be read only once.
    await access.watchdog
      .watch(() => fill(access, header, chunks))
      .catch((error) => {
        if (!(error instanceof Disconnected)) throw error
        const message = `the copy to the shelf at ${access.connections.name} was cut off: ${error.message}. It is there whole or not at all`
        throw new ShelfError('SHELF_IO', message)
      })
    access.retrier.close()
    access.connections.close()
  })
}

function fill(access: ServerAccess, header: Header, chunks: AsyncIterable<readonly Write[]>): Promise<void> {
  const { connections, retrier } = access
  return setUp(access, async (writer) => {
    await closeAllGates(writer.transaction, access)
    if (await hasRecords(writer.transaction, access))
      throw new ShelfError('SHELF_IO', `the shelf at ${connections.name} has records already. Give a name that is new`)
    if (await isOpen(writer.transaction, access)) {
      const message = `the shelf at ${connections.name} is open. Close it, or give a name that is new`
      throw new ShelfError('SHELF_LOCKED', message)
    }
    await emptyShelf(access, writer)
    retrier.isOwnWork = true
    for await (const writes of chunks) {
      retrier.isOwnWork = false
      await writer.write(writes)
      retrier.isOwnWork = true
    }
    retrier.isOwnWork = false
    await writer.write([headerWrite(header)])
  })
}
