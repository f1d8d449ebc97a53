// One opener's link to whoever holds a shared shelf. When the holder goes, it finds the next one or becomes it.

import { closed, ignore, ShelfError } from '../../errors.js'
import { sleep } from '../../platform/clock.js'
import { now, startTimer } from '../../platform/index.js'
import { backoff } from '../../platform/retry.js'
import type { BackendOptions } from '../../store/backend.js'
import { RETRY_MS } from '../../store/store.js'
import { failure, inUse, locked } from '../abstract-level/failures.js'
import type { Identity } from '../abstract-level/header.js'
import { encodeExitFile, type UnstoredWrites } from './exit-files/exit-file.js'
import { Guest, type GuestListener } from './guest.js'
import { Holder, type HolderOptions } from './holder/holder.js'
import type { FeedListener, Link } from './link.js'
import { type AsyncSnapshot, Disconnected, type FeedEntry, type Service } from './protocol/service.js'
import { Watchdog } from './watchdog.js'

export interface HolderLinkOptions extends Omit<HolderOptions, 'position' | 'hear'> {
  readonly backend: BackendOptions
}

const LONGEST_PAUSE_MS = 30

export class HolderLink implements Link {
  readonly name: string
  readonly session: string
  readonly traits = {}
  readonly watchdog: Watchdog
  /** Set once this opener becomes the holder, which it stays until it closes. */
  holder: Holder | undefined
  readonly #options: HolderLinkOptions
  /** Set once it has joined a holder or become one. */
  #identity: Identity | undefined
  #feedListener: FeedListener | undefined
  #guest: Guest | undefined
  #service: Service | undefined
  #connecting: Promise<Service> | undefined
  /** The latest attempt to connect, which `close` waits for. */
  #trying: Promise<unknown> | undefined
  #position: number | undefined
  #isOwnWork = false
  #isClosed = false

  /** If it fails, the transport is closed. */
  static async join(options: HolderLinkOptions): Promise<HolderLink> {
    const link = new HolderLink(options)
    try {
      await link.watchdog.watch(() => link.#reconnect())
      return link
    } catch (error) {
      await link.close().catch(ignore)
      throw failure('open', options.transport.name, error)
    }
  }

  private constructor(options: HolderLinkOptions) {
    const { transport, backend } = options
    this.name = transport.name
    this.session = transport.session
    this.#options = options
    this.watchdog = new Watchdog(backend.lockTimeout, {
      isOwnWork: () => this.#isOwnWork || this.holder !== undefined,
      timedOut: (waited) =>
        this.#identity || this.#guest
          ? unanswered(transport.name, transport.describeHolder(), waited)
          : locked(transport.name, transport.describeHolder(), waited),
    })
  }

  get identity(): Identity {
    return this.#identity as Identity
  }

  async call<T>(call: (service: Service) => Promise<T>): Promise<T> {
    for (;;) {
      const service = this.#service ?? (await this.#reconnect())
      try {
        return await call(service)
      } catch (error) {
        if (!(error instanceof Disconnected)) throw error
        if (this.#isClosed) throw closed(this.name)
      }
    }
  }

  /** Does nothing while disconnected, as claims end with the connection. */
  release(turn: number): void {
    this.#service?.release(turn)
  }

  /** A guest reads a private copy where it can, as the holder's snapshots are lost if the holder exits. */
  async lastingSnapshot(service: Service): Promise<AsyncSnapshot> {
    const { transport } = this.#options
    if (this.holder || !transport.openCopy) return service.snapshot()
    // An empty read waits for earlier commits and exit files, which the copy must include.
    await service.read([])
    const copy = await transport.openCopy(this.identity.cipher).catch(() => undefined)
    if (!copy) return service.snapshot()
    const snapshot = copy.snapshot()
    return {
      read: (ids) => snapshot.read(ids),
      entries: (bounds, reverse, idsOnly) => snapshot.entries(bounds, reverse, idsOnly),
      close: () => copy.close().catch(ignore),
    }
  }

  listen(feedListener: FeedListener): void {
    this.#feedListener = feedListener
  }

  isAlive(session: string): Promise<boolean> {
    return this.#options.transport.isAlive(session)
  }

  async whileAlive<T>(work: () => Promise<T>): Promise<T> {
    return work()
  }

  assertInPlace(now: boolean): void {
    if (this.holder) this.holder.store.backend.assertInPlace(now)
    else this.#options.transport.assertInPlace()
  }

  leave(unstored: UnstoredWrites): void {
    const { transport } = this.#options
    try {
      if (unstored.commits.length + unstored.edits.length > 0) {
        transport.exitFiles.write(this.session, unstored.number, encodeExitFile(unstored, this.identity.cipher))
      }
    } finally {
      transport.leave()
      // Without synchronous writes, the holder's pending commits are in the exit file or are resent by their guests.
      if (this.holder?.store.writesSync) this.holder.store.flushAtExit()
    }
  }

  async close(): Promise<void> {
    const { transport } = this.#options
    this.#isClosed = true
    this.watchdog.stop()
    transport.leave()
    this.#guest?.close()
    try {
      await this.#trying?.catch(ignore)
      await this.holder?.close()
    } finally {
      transport.close()
    }
  }

  #reconnect(): Promise<Service> {
    this.#connecting ??= this.#connect().finally(() => {
      this.#connecting = undefined
    })
    return this.#connecting
  }

  async #connect(): Promise<Service> {
    const { transport, backend } = this.#options
    const start = now()
    const nextPause = backoff(LONGEST_PAUSE_MS)
    for (;;) {
      if (this.#isClosed) throw closed(transport.name)
      try {
        this.#trying = this.#tryToConnect()
        await this.#trying
        if (this.#service) return this.#service
        // If nobody else shares the shelf, the lock belongs to a writer that opened it unshared.
        if (!this.#identity && now() - start >= backend.lockTimeout && (await transport.others()).length === 0) {
          throw locked(transport.name, transport.describeHolder(), backend.lockTimeout)
        }
      } catch (error) {
        if (!this.#identity) throw error
        this.watchdog.failAll(failure('open', transport.name, error))
        await sleep(RETRY_MS, false)
      }
      await sleep(nextPause(), false)
    }
  }

  async #tryToConnect(): Promise<void> {
    const { transport, backend } = this.#options
    const flag = this.#identity || backend.flag === 'r' ? 'w' : backend.flag
    const options: BackendOptions = { ...backend, flag, cipher: this.#identity?.cipher }
    if (flag === 'n' && (await transport.others()).length > 0) throw inUse(transport.name)
    const channel = flag === 'n' ? undefined : await transport.connect()
    if (this.#isClosed) channel?.close()
    else if (channel) await this.#join(new Guest(channel, this.#guestListener), options)
    else await this.#hold(options)
  }

  async #join(guest: Guest, options: BackendOptions): Promise<void> {
    this.#guest = guest
    try {
      const position = await guest.join(this.#options.transport, options, this.#position)
      this.#position ??= position
      this.#identity = guest.identity
      if (guest.isConnected) this.#service = guest
    } catch (error) {
      guest.close()
      if (!(error instanceof Disconnected)) throw error
    }
  }

  async #hold(options: BackendOptions): Promise<void> {
    // Opening the database pauses the watchdog. A short attempt that only finds the lock taken must not.
    const cancel = startTimer(() => (this.#isOwnWork = true), LONGEST_PAUSE_MS, false)
    try {
      const backend = await this.#options.transport.tryHold(options)
      if (!backend) return
      this.holder = await Holder.start(backend, { ...this.#options, position: this.#position, hear: this.#hear })
      this.#identity = { header: backend.header, cipher: backend.cipher }
      this.#service = this.holder.service
    } finally {
      cancel()
      this.#isOwnWork = false
    }
  }

  readonly #hear = (entry: FeedEntry): void => {
    this.#position = entry[1]
    this.#feedListener?.hear(entry)
  }

  readonly #guestListener: GuestListener = {
    heard: (entries: readonly FeedEntry[]): void => {
      if (this.#service) this.watchdog.heard()
      for (const entry of entries) this.#hear(entry)
    },
    disconnected: (): void => {
      if (!this.#service) return
      this.#service = undefined
      this.watchdog.heard()
      if (!this.#isClosed) this.#reconnect().catch(ignore)
    },
  }
}

function unanswered(name: string, holder: string, waited: number): ShelfError {
  const message = `the shelf at ${name} is held by ${holder}, which has not answered for ${waited} ms. It may be busy or stopped. Resume or end it, or raise lockTimeout`
  return new ShelfError('SHELF_LOCKED', message)
}
