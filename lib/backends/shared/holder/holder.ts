// The opener that has the lock of a shared shelf. It serves the others, and tidies up after those that end.

import { ignore, ShelfError } from '../../../errors.js'
import { now, startTicker, startTimer, type Ticker } from '../../../platform/index.js'
import type { Backend } from '../../../store/backend.js'
import { startingWith } from '../../../store/ids.js'
import { LocalStore } from '../../../store/local-store.js'
import type { StoreOptions } from '../../../store/store.js'
import type { ExitEditsMerger } from '../exit-files/exit-file.js'
import { ExitFileScheduler } from '../exit-files/scheduler.js'
import { APPLIED_PREFIX } from '../protocol/entries.js'
import { Disconnected, type FeedEntry, type Service } from '../protocol/service.js'
import type { Transport } from '../protocol/transport.js'
import { Feed } from './feed.js'
import { type ConnectionOwner, GuestConnection } from './guest-connection.js'
import { isFromSequencer, Sequencer } from './sequencer.js'

export interface HolderOptions {
  readonly transport: Transport
  readonly store: StoreOptions
  readonly exitEdits: ExitEditsMerger
  /** How far this opener has followed the feed as a guest, if it has been one. */
  readonly position: number | undefined
  hear(entry: FeedEntry): void
}

const TICK_MS = 250
/** Idle guests are sent the feed at most this often. */
const FEED_INTERVAL_MS = 25
/** For this long after a request, another is expected. */
const BUSY_MS = 10

export class Holder {
  readonly store: LocalStore
  /** The service for the holder's own reads and commits. */
  readonly service: Service
  /** A token that is set while there is no other opener. Each such period has a new one. */
  timeAlone: object | undefined
  readonly #options: HolderOptions
  readonly #feed: Feed
  readonly #sequencer: Sequencer
  readonly #exitFiles: ExitFileScheduler
  readonly #guests = new Map<string, GuestConnection>()
  /** The other sessions that may have an entry in the store. */
  readonly #knownSessions = new Set<string>()
  #admissions = 0
  #ticker: Ticker | undefined
  #sendsFeed = false
  #feedSentAt = 0
  #busyUntil = 0
  #sweeping: Promise<unknown> | undefined
  #isClosing = false

  /** If it fails, `backend` is closed. */
  static async start(backend: Backend, options: HolderOptions): Promise<Holder> {
    let holder: Holder | undefined
    const store = await LocalStore.open(backend, {
      ...options.store,
      onDropped(operations, error) {
        if (holder) holder.#feed.rewind()
        const own = operations.filter((operation) => !isFromSequencer(operation))
        if (own.length > 0) options.store.onDropped(own, error)
      },
    })
    try {
      holder = new Holder(store, options)
      await holder.#start()
      return holder
    } catch (error) {
      await store.close().catch(ignore)
      throw error
    }
  }

  private constructor(store: LocalStore, options: HolderOptions) {
    this.store = store
    this.#options = options
    this.#feed = new Feed(store)
    this.#sequencer = new Sequencer({
      store,
      feed: this.#feed,
      hasGuests: () => !this.timeAlone,
      beforeRequest: () => {
        if (!this.timeAlone && !this.#isClosing) this.#exitFiles.storeAllIfDue()
      },
      committed: (entry) => {
        this.#sendFeedSoon()
        options.hear(entry)
      },
    })
    this.#exitFiles = new ExitFileScheduler(options.transport.exitFiles, options.exitEdits, (file) => {
      this.#knownSessions.add(file.session)
      // The file has the guest's unapplied commits, so any that are still on the connection must be dropped.
      this.#guests.get(file.session)?.close()
      return this.#sequencer.storeExitFile(file, options.exitEdits)
    })
    this.service = this.#sequencer.serviceFor({ session: options.transport.session, isConnected: true })
  }

  /** Whether a guest has just made a request, so that the holder's own calls should yield often. */
  get isBusy(): boolean {
    return now() < this.#busyUntil
  }

  async close(): Promise<void> {
    // Its guests are served meanwhile, as a compaction may take long.
    await this.#sequencer.endWork()
    this.#isClosing = true
    this.#ticker?.stop()
    await this.#sweeping
    for (const guest of this.#guests.values()) guest.close()
    await this.#sweep()
    await this.#sequencer.whenSettled(() => this.store.close())
  }

  async #start(): Promise<void> {
    const { transport, position, hear } = this.#options
    await this.#feed.start()
    for (let at = position; at !== undefined && at !== this.#feed.head; ) {
      for (const entry of await this.#feed.from(at)) {
        hear(entry)
        at = entry[1]
      }
    }
    const applied = startingWith(APPLIED_PREFIX)
    await this.store.view(applied).during(async (view) => {
      for await (const chunk of view.chunks(applied, { idsOnly: true })) {
        for (const [id] of chunk) this.#knownSessions.add(id.slice(APPLIED_PREFIX.length))
      }
    })
    this.#sequencer.hasGuestEntries = this.#knownSessions.size > 0 || this.#feed.head > 0
    this.#knownSessions.delete(transport.session)
    await this.#sweep()
    transport.serve((channel) => new GuestConnection(channel, this.#connectionOwner))
    if (!this.timeAlone) this.#ticker ??= startTicker(this.#tick, TICK_MS)
  }

  get #connectionOwner(): ConnectionOwner {
    return {
      backend: this.store.backend,
      feed: this.#feed,
      admit: (guest) => this.#admit(guest),
      heard: () => {
        this.#busyUntil = now() + BUSY_MS
      },
      left: (guest) => {
        if (this.#guests.get(guest.session) !== guest) return
        this.#guests.delete(guest.session)
        this.#sequencer.release(guest.session)
        if (!this.#isClosing) this.#sweepSoon()
      },
    }
  }

  async #admit(guest: GuestConnection): Promise<Service> {
    const { transport } = this.#options
    if (guest.session === transport.session || !(await transport.isAlive(guest.session))) {
      const message = `cannot join the shelf at ${transport.name}: its holder cannot reach this opener through it. Close it and open it again`
      throw new ShelfError('SHELF_IO', message)
    }
    if (this.#isClosing || !guest.isConnected) throw new Disconnected()
    this.#guests.get(guest.session)?.close()
    this.#guests.set(guest.session, guest)
    this.#knownSessions.add(guest.session)
    this.#admissions++
    this.timeAlone = undefined
    this.#ticker ??= startTicker(this.#tick, TICK_MS)
    // Wait, as `removeGuestEntries` may be emptying the feed.
    return this.#sequencer.whenSettled(() => this.#sequencer.serviceFor(guest))
  }

  readonly #tick = (): void => {
    for (const guest of this.#guests.values()) guest.sendHeartbeat()
    if (!this.#sweeping) this.#sweepSoon()
  }

  #sweepSoon(): void {
    const sweeping = Promise.resolve(this.#sweeping)
      .then(() => this.#sweep())
      .then(() => {
        if (this.#sweeping === sweeping) this.#sweeping = undefined
      })
    this.#sweeping = sweeping
  }

  /** Applies the exit files of ended sessions, and then deletes their entries. Never rejects. */
  async #sweep(): Promise<void> {
    const { transport } = this.#options
    const admissions = this.#admissions
    try {
      const known = [...this.#knownSessions]
      // List the sessions first: one that has ended by now has already written its exit file.
      const alive = new Set(await transport.others())
      if (!(await this.#exitFiles.storeAll())) return
      if (alive.size === 0 && this.#guests.size === 0 && admissions === this.#admissions)
        return await this.#becomeAlone()
      for (const session of known) {
        if (alive.has(session) || this.#guests.has(session)) continue
        if (!transport.exitFiles.isPartial) await this.#sequencer.forget(session)
        this.#knownSessions.delete(session)
      }
    } catch {
      // A failed sweep loses nothing, and the next one tries again.
    }
  }

  async #becomeAlone(): Promise<void> {
    this.timeAlone ??= {}
    this.#knownSessions.clear()
    this.#ticker?.stop()
    this.#ticker = undefined
    // Its own number stays until it closes, as it may yet resend a commit that it made as a guest.
    const { exitFiles, session } = this.#options.transport
    await this.#sequencer.removeGuestEntries(exitFiles.isPartial === true, this.#isClosing ? undefined : session)
  }

  #sendFeedSoon(): void {
    if (this.#sendsFeed || this.#guests.size === 0) return
    this.#sendsFeed = true
    const send = (): void => {
      this.#sendsFeed = false
      this.#feedSentAt = now()
      for (const guest of this.#guests.values()) guest.sendFeed()
    }
    startTimer(send, Math.max(0, this.#feedSentAt + FEED_INTERVAL_MS - now()), false)
  }
}
