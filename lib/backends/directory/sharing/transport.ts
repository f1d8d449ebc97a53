// How the openers of a shared shelf in a directory find and reach each other.

import { bestEffort, ShelfError } from '../../../errors.js'
import { fs } from '../../../platform/files.js'
import type { BackendOptions } from '../../../store/backend.js'
import { failure, notFound } from '../../abstract-level/failures.js'
import { DirectoryHandle } from '../../leveldb/handle.js'
import { loadLevel } from '../../leveldb/load-level.js'
import type { OpenOptions } from '../../opening.js'
import { HolderLink } from '../../shared/holder-link.js'
import { newSession, type Transport } from '../../shared/protocol/transport.js'
import { SharedStore } from '../../shared/shared-store.js'
import { keepOwner } from '../file-owner.js'
import { syncUnflushedWrites } from '../journal/journal-files.js'
import { describeHolder } from '../lock.js'
import { databasePath, type Marker, readMarker } from '../marker.js'
import { prepareToLock, tryOpenWriter } from '../open.js'
import { openReader } from '../open-read-only.js'
import { exitFilesIn } from './exit-files.js'
import { OpenerSockets } from './opener-sockets.js'
import { SocketChannel } from './socket-channel.js'

export async function openShared(path: string, options: OpenOptions): Promise<SharedStore> {
  const transport = await enterDirectory(path, options.backend)
  return new SharedStore(await HolderLink.join({ ...options, transport }), options)
}

async function enterDirectory(name: string, options: BackendOptions): Promise<Transport> {
  // A guest needs it too, as it may become the holder.
  await loadLevel()
  let transport: Transport | undefined
  try {
    if (options.flag === 'r') assertReadable(name)
    else prepareToLock(name, options)
    fs.accessSync(name, fs.constants.W_OK)
    const directory = new DirectoryHandle(name)
    const sockets = new OpenerSockets(directory.path)
    transport = transportOf(directory, sockets, options)
    await sockets.enter(transport.session)
    keepOwner(directory.path)
    return transport
  } catch (error) {
    transport?.close()
    throw failure('share', name, error)
  }
}

/** A reader may have to hold the shelf, which upgrades it. Release 0.1.0 cannot share, so its shelves are spared that. */
function assertReadable(name: string): void {
  const marker = readMarker(name)
  if (!marker) throw notFound(name)
  if (marker.format > 1) return
  const message = `the shelf at ${name} has format ${marker.format}, and must be upgraded to be shared. Open it once with flag 'w', or read it without shared`
  throw new ShelfError('SHELF_READ_ONLY', message)
}

function transportOf(directory: DirectoryHandle, sockets: OpenerSockets, options: BackendOptions): Transport {
  const { name, path } = directory
  const assertInPlace = (): void => {
    if (!directory.isAt(name))
      throw failure('use', name, new Error('its directory has been moved, removed or replaced'))
  }
  const exitFiles = exitFilesIn(path, name)
  let isClosed = false
  return {
    name,
    session: newSession(),
    exitFiles: {
      ...exitFiles,
      write(...file) {
        // The file follows on from this opener's earlier commits, so a power cut must not keep it and lose them.
        bestEffort(() => syncUnflushedWrites(databasePath(path, (readMarker(path) as Marker).generation)))
        exitFiles.write(...file)
        keepOwner(path)
      },
    },
    async connect() {
      const socket = await sockets.connectToHolder()
      return socket && new SocketChannel(socket)
    },
    async tryHold(holding) {
      assertInPlace()
      return tryOpenWriter(name, holding)
    },
    serve(accept) {
      sockets.announce((socket) => accept(new SocketChannel(socket)))
      keepOwner(path)
    },
    async openCopy(cipher) {
      assertInPlace()
      return openReader(name, { ...options, flag: 'r', cipher })
    },
    describeHolder: () => describeHolder(path),
    others: () => sockets.others(),
    isAlive: (session) => sockets.isAlive(session),
    assertInPlace() {
      if (directory.isDeleted) assertInPlace()
    },
    leave: () => sockets.leave(),
    close() {
      sockets.close()
      if (!isClosed) directory.close()
      isClosed = true
    },
  }
}
