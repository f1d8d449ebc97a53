// Each opener of a shared shelf listens on its own socket, in a private directory inside the shelf's. So whoever may
// write there can take part, from any container. An opener is alive for as long as its socket accepts connections.

import type { Server, Socket } from 'node:net'
import { bestEffort, codeOf, ignore } from '../../../errors.js'
import { retryIfBusySync } from '../../../platform/busy-files.js'
import { fs, join, list, PRIVATE_DIRECTORY, PRIVATE_FILE, readIfPresent, remove } from '../../../platform/files.js'
import { SESSION } from '../../shared/protocol/transport.js'

export const SHARED_DIRECTORY = 'LEVEL-SHELF.shared'
/** The suffix of a file or a socket that is not ready yet. */
export const DRAFT = '.new'

const HOLDER = 'holder'
const IS_WINDOWS = process.platform === 'win32'
/** The limit is 104 on macOS, and 108 on Linux. */
const MAX_ADDRESS_BYTES = 100
const STALE_DRAFT_MS = 60_000
/** The last opener to leave removes the directory, possibly just after this one has made it. */
const ATTEMPTS = 20

const net = () => process.getBuiltinModule('node:net')

export class OpenerSockets {
  readonly path: string
  /** A connection to each opener that is known to be alive. It closes when that opener ends. */
  readonly #watched = new Map<string, Promise<Socket | boolean>>()
  readonly #accepted = new Set<Socket>()
  #own: { readonly session: string; readonly server: Server } | undefined
  #serve: ((socket: Socket) => void) | undefined
  /** A temporary directory with a link to `path`, where that is too long for an address. */
  #shortcut: string | undefined

  constructor(shelf: string) {
    this.path = join(shelf, SHARED_DIRECTORY)
  }

  async enter(session: string): Promise<void> {
    for (let attempt = 1; !this.#own; attempt++) {
      try {
        if (!fs.existsSync(this.path)) fs.mkdirSync(this.path, PRIVATE_DIRECTORY)
        this.#own = { session, server: await this.#listen(session) }
      } catch (error) {
        // A socket that cannot be made for lack of its directory is reported as denied.
        if (attempt === ATTEMPTS || !['ENOENT', 'EEXIST', 'EACCES'].includes(codeOf(error) as string)) throw error
      }
    }
  }

  /** For the holder: publishes its session, and hands incoming connections to `serve`. */
  announce(serve: (socket: Socket) => void): void {
    const session = this.#own?.session
    if (!session) return
    this.#serve = serve
    // Written in place, as Windows replaces no file that a guest is reading. One that reads half of it tries again.
    retryIfBusySync(() => fs.writeFileSync(join(this.path, HOLDER), session, { mode: PRIVATE_FILE }))
  }

  async connectToHolder(): Promise<Socket | undefined> {
    const holder = readIfPresent(join(this.path, HOLDER))?.toString()
    const socket = holder && SESSION.test(holder) && (await this.#connect(holder))
    return typeof socket === 'object' ? socket : undefined
  }

  async others(): Promise<string[]> {
    const names = list(this.path)
    for (const name of names) if (name.endsWith(DRAFT)) bestEffort(() => this.#removeIfStale(join(this.path, name)))
    const sessions = names.filter((name) => SESSION.test(name) && name !== this.#own?.session)
    const alive = await Promise.all(sessions.map((session) => this.isAlive(session)))
    return sessions.filter((_, at) => alive[at])
  }

  async isAlive(session: string): Promise<boolean> {
    if (!SESSION.test(session) || !fs.existsSync(join(this.path, session))) return false
    const known = this.#watched.get(session)
    if (known) return (await known) !== false
    const connecting = this.#connect(session)
    this.#watched.set(session, connecting)
    const socket = await connecting
    const forget = (): boolean => this.#watched.delete(session)
    if (typeof socket === 'object') socket.on('close', forget).resume()
    else forget()
    if (socket === false) bestEffort(() => fs.unlinkSync(join(this.path, session)))
    return socket !== false
  }

  /** For whoever has the lock: removes the directory if nobody is left in it. */
  tidy(): void {
    bestEffort(() => fs.unlinkSync(join(this.path, HOLDER)))
    bestEffort(() => fs.rmdirSync(this.path))
  }

  /** Stops listening. It is safe to repeat. */
  leave(): void {
    const own = this.#own
    this.#own = undefined
    if (own) bestEffort(() => fs.unlinkSync(join(this.path, own.session)))
    if (own && this.#serve) this.tidy()
    else if (own) bestEffort(() => fs.rmdirSync(this.path))
    own?.server.close()
    if (this.#shortcut) bestEffort(() => remove(this.#shortcut as string))
    this.#shortcut = undefined
  }

  close(): void {
    this.leave()
    for (const socket of this.#accepted) socket.destroy()
    for (const watched of this.#watched.values())
      watched.then((socket) => typeof socket === 'object' && socket.destroy())
  }

  /** The socket gets its final name only once it listens, so one that refuses a connection is certain to be dead. */
  async #listen(session: string): Promise<Server> {
    const server = net().createServer((socket) => this.#accept(socket))
    await new Promise<void>((resolve, reject) => {
      const path = this.#addressOf(IS_WINDOWS ? session : session + DRAFT)
      // Without `exclusive`, the workers of a cluster would share one socket.
      server.on('error', reject).unref().listen({ path, exclusive: true }, resolve)
    })
    try {
      if (IS_WINDOWS) fs.writeFileSync(join(this.path, session), '')
      else fs.renameSync(join(this.path, session + DRAFT), join(this.path, session))
      return server
    } catch (error) {
      server.close()
      throw error
    }
  }

  #accept(socket: Socket): void {
    this.#accepted.add(socket)
    socket.unref().on('error', ignore)
    socket.on('close', () => this.#accepted.delete(socket))
    if (this.#serve) this.#serve(socket)
    else socket.resume()
  }

  /** Resolves to the socket, to false if nobody listens there, or to true if the opener is merely unreachable. */
  #connect(session: string): Promise<Socket | boolean> {
    return new Promise((resolve) => {
      const socket: Socket = net().connect(this.#addressOf(session), () => resolve(socket))
      socket.unref().on('error', (error) => resolve(codeOf(error) !== 'ECONNREFUSED' && codeOf(error) !== 'ENOENT'))
    })
  }

  #addressOf(name: string): string {
    if (IS_WINDOWS) return `\\\\.\\pipe\\level-shelf-${name}`
    if (Buffer.byteLength(join(this.path, name)) <= MAX_ADDRESS_BYTES) return join(this.path, name)
    if (!this.#shortcut) {
      // The system's own temporary directory has a long path on macOS.
      this.#shortcut = fs.mkdtempSync('/tmp/level-shelf-')
      fs.symlinkSync(this.path, join(this.#shortcut, 'to'))
    }
    return join(this.#shortcut, 'to', name)
  }

  #removeIfStale(path: string): void {
    if (fs.lstatSync(path).mtimeMs < Date.now() - STALE_DRAFT_MS) fs.unlinkSync(path)
  }
}
