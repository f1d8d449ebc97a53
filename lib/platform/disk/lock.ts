// LevelDB's own lock is a POSIX lock, which a process loses by closing any descriptor of the LOCK file: copying the
// directory is enough. So a writer first takes a lock that belongs to one handle, and that the system releases when
// the process dies. It is named after the directory's inode, so no spelling of the path gets round it.

import { codeOf } from '../failures.js'
import { bestEffort, fs, join, PRIVATE_FILE } from './files.js'

export type Unlock = () => void

const HOLDER = 'holder'
/** Not in fs.constants. It has this value on macOS and on every BSD. */
const O_EXLOCK = 0x20
/** Node versions differ in whether they pad an abstract socket's name, so it is given at full length. */
const SOCKET_NAME_BYTES = 108

/** Gives `undefined` if another writer has the directory. */
export async function tryLock(directory: string): Promise<Unlock | undefined> {
  if (process.platform === 'win32') return listen(`\\\\.\\pipe\\${lockName(fs.statSync(directory, { bigint: true }))}`)
  if (process.platform === 'darwin' || process.platform.endsWith('bsd')) return flock(directory)

  // While this is open, no other directory can be given the same inode, even if this one is deleted.
  const descriptor = fs.openSync(directory, 'r')
  let unlock: Unlock | undefined
  try {
    unlock = await listen(`\0${lockName(fs.fstatSync(descriptor, { bigint: true }))}`.padEnd(SOCKET_NAME_BYTES, '.'))
  } finally {
    if (!unlock) fs.closeSync(descriptor)
  }
  if (!unlock) return undefined
  return () => {
    unlock()
    fs.closeSync(descriptor)
  }
}

function lockName({ dev, ino }: { dev: bigint; ino: bigint }): string {
  return `level-shelf-${dev}-${ino}`
}

function listen(path: string): Promise<Unlock | undefined> {
  const server = process.getBuiltinModule('node:net').createServer((socket) => socket.destroy())
  return new Promise((resolve, reject) => {
    server.on('error', (error) => (codeOf(error) === 'EADDRINUSE' ? resolve(undefined) : reject(error)))
    // Without `exclusive`, the workers of a cluster would share one socket.
    server.unref().listen({ path, exclusive: true }, () => resolve(() => void server.close()))
  })
}

function flock(directory: string): Unlock | undefined {
  try {
    const descriptor = fs.openSync(directory, fs.constants.O_RDONLY | fs.constants.O_NONBLOCK | O_EXLOCK)
    return () => fs.closeSync(descriptor)
  } catch (error) {
    if (codeOf(error) === 'EAGAIN') return undefined
    throw error
  }
}

/** Leaves a note for those who find the shelf locked. It is no part of the lock, so a stale one does no harm. */
export function announceHolder(directory: string): void {
  const note = `process ${process.pid} (${process.argv[1] ?? process.title})`
  bestEffort(() => fs.writeFileSync(join(directory, HOLDER), note, { mode: PRIVATE_FILE }))
}

export function withdrawHolder(directory: string): void {
  bestEffort(() => fs.unlinkSync(join(directory, HOLDER)))
}

export function describeHolder(directory: string): string {
  const note = bestEffort(() => fs.readFileSync(join(directory, HOLDER), 'utf8').slice(0, 500))
  if (!note) return 'another process or thread'
  return note.startsWith(`process ${process.pid} `) ? `this very ${note}` : note
}
