// The lock among the threads and processes that share a network namespace. It belongs to one handle, and the system
// releases it when the process dies. It is named after the directory's inode, so no spelling of the path gets round it.
// Every release takes it under the same name.

import { codeOf } from '../../errors.js'
import { fs, join, PRIVATE_FILE } from '../../platform/files.js'
import type { DirectoryHandle } from '../leveldb/handle.js'

type Unlock = () => void

/** Not in fs.constants. It has this value on macOS and on every BSD. */
const O_EXLOCK = 0x20
/** Node versions differ in whether they pad an abstract socket's name, so it is given at full length. */
const SOCKET_NAME_BYTES = 108

/** Gives `undefined` if another writer has the directory. */
export async function tryLocalLock({ name: directory, inode }: DirectoryHandle): Promise<Unlock | undefined> {
  const name = `level-shelf-${inode.dev}-${inode.ino}`
  if (process.platform === 'win32') return listen(`\\\\.\\pipe\\${name}`)
  if (process.platform === 'darwin' || process.platform.endsWith('bsd')) {
    try {
      return flock(directory, 0)
    } catch {
      // On an SMB share a directory cannot be locked.
      return flock(join(process.getBuiltinModule('node:os').tmpdir(), `${name}.lock`), fs.constants.O_CREAT)
    }
  }
  // Bun refuses a name of full length.
  return listen(`\0${name}`.padEnd(SOCKET_NAME_BYTES, '.')).catch(() => listen(`\0${name}`))
}

function listen(path: string): Promise<Unlock | undefined> {
  const server = process.getBuiltinModule('node:net').createServer((socket) => socket.destroy())
  return new Promise((resolve, reject) => {
    server.on('error', (error) => (codeOf(error) === 'EADDRINUSE' ? resolve(undefined) : reject(error)))
    // Without `exclusive`, the workers of a cluster would share one socket.
    server.unref().listen({ path, exclusive: true }, () => resolve(() => void server.close()))
  })
}

function flock(path: string, flags: number): Unlock | undefined {
  const { O_RDONLY, O_NONBLOCK } = fs.constants
  try {
    const descriptor = fs.openSync(path, flags | O_RDONLY | O_NONBLOCK | O_EXLOCK, PRIVATE_FILE)
    return () => fs.closeSync(descriptor)
  } catch (error) {
    if (codeOf(error) === 'EAGAIN') return undefined
    throw error
  }
}
