// The opener that has the lock of a shared shelf. It serves the others, and tidies up after those that end.

import { ShelfError } from '../../../errors.js'
import { now, startTicker, startTimer, type Ticker } from '../../../platform/index.js'
import type { Backend } from '../../../store/backend.js'
import { startingWith } from '../../../store/ids.js'
import { LocalStore } from '../../../store/local-store.js'
import type { StoreOptions } from '../../../store/store.js'
import { Disconnected, type FeedEntry, type Service } from '../protocol/service.js'
import type { Transport } from '../protocol/transport.js'
import { APPLIED_PREFIX } from './entries.js'
import { Executor } from './executor.js'
import type { Heir } from './exit-file.js'
import { Feed } from './feed.js'
import { isFromLedger, Ledger } from './ledger.js'
import { Peer, type Reception } from './peer.js'

export interface HostOptions {
  readonly transport: Transport
  readonly store: StoreOptions
  readonly heir: Heir
  /** How far this opener has heard the feed of earlier holders, if it has. */
  readonly position: number | undefined
  hear(entry: FeedEntry): void
}

const TICK_MS = 250
/** Guests that are not asking for anything are woken for the feed no more often than this. */
const FEED_INTERVAL_MS = 25
/** For this long after a request, another is expected. */
const BUSY_MS = 10

export class Host {
  readonly store: LocalStore
  /** For its own opener. */
  readonly service: Service
  /** An object that stays the same for as long as there is no other opener. */
  solitude: object | undefined
  readonly #options: HostOptions
  readonly #feed: Feed
  readonly #ledger: Ledger
  readonly #executor: Executor
  readonly #peers = new Map<string, Peer>()
  /** The other sessions that may have an entry in the store. */
  readonly #known = new Set<string>()
  #admissions = 0
  #ticker: Ticker | undefined
  #sendsFeed = false
  #feedSentAt = 0
  #busyUntil = 0
  #sweeping: Promise<unknown> | undefined
  #isClosing = false

  /** If it fails, `backend` is closed. */
  static async start(backend: Backend, options: HostOptions): Promise<Host> {
    let host: Host | undefined
    const store = await LocalStore.open(backend, {
      ...options.store,
      onDropped(operations, error) {
        if (host) host.#feed.rewind()
        const own = operations.filter((operation) => !isFromLedger(operation))
        if (own.length > 0) options.store.onDropped(own, error)
      },
    })
    try {
      host = new Host(store, options)
      await host.#start()
      return host
    } catch (error) {
      await store.close().catch(() => {})
      throw error
    }
  }

  private constructor(store: LocalStore, options: HostOptions) {
    this.store = store
    this.#options = options
    this.#feed = new Feed(store)
    this.#ledger = new Ledger({
      store,
      feed: this.#feed,
      hasGuests: () => !this.solitude,
      beforeRequest: () => {
        if (!this.solitude && !this.#isClosing) this.#executor.storeAllIfDue()
      },
      committed: (entry) => {
        this.#sendFeedSoon()
        options.hear(entry)
      },
    })
    this.#executor = new Executor(options.transport.exitFiles, options.heir, (file) => {
      this.#known.add(file.session)
      // What it has sent and has not been applied is in the file.
      this.#peers.get(file.session)?.close()
      return this.#ledger.storeExitFile(file, options.heir)
    })
    this.service = this.#ledger.serviceFor({ session: options.transport.session, isConnected: true })
  }

  /** Whether guests are at work, so that its own opener should leave them room. */
  get isBusy(): boolean {
    return now() < this.#busyUntil
  }

  async close(): Promise<void> {
    // Its guests are served meanwhile, as a compaction may take long.
    await this.#ledger.endWork()
    this.#isClosing = true
    this.#ticker?.stop()
    await this.#sweeping
    for (const peer of this.#peers.values()) peer.close()
    await this.#sweep()
    await this.#ledger.whenSettled(() => this.store.close())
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
        for (const [id] of chunk) this.#known.add(id.slice(APPLIED_PREFIX.length))
      }
    })
    this.#known.delete(transport.session)
    this.#ledger.isUsed = this.#known.size > 0 || this.#feed.head > 0
    await this.#sweep()
    transport.serve((channel) => new Peer(channel, this.#reception))
    if (!this.solitude) this.#ticker ??= startTicker(this.#tick, TICK_MS)
  }

  get #reception(): Reception {
    return {
      backend: this.store.backend,
      feed: this.#feed,
      admit: (peer) => this.#admit(peer),
      heard: () => {
        this.#busyUntil = now() + BUSY_MS
      },
      left: (peer) => {
        if (this.#peers.get(peer.session) !== peer) return
        this.#peers.delete(peer.session)
        this.#ledger.release(peer.session)
        if (!this.#isClosing) this.#sweepSoon()
      },
    }
  }

  async #admit(peer: Peer): Promise<Service> {
    const { transport } = this.#options
    if (peer.session === transport.session || !(await transport.isAlive(peer.session))) {
      const message = `cannot join the shelf at ${transport.name}: its holder cannot reach this opener through it. Close it and open it again`
      throw new ShelfError('SHELF_IO', message)
    }
    if (this.#isClosing || !peer.isConnected) throw new Disconnected()
    this.#peers.get(peer.session)?.close()
    this.#peers.set(peer.session, peer)
    this.#known.add(peer.session)
    this.#admissions++
    this.solitude = undefined
    this.#ticker ??= startTicker(this.#tick, TICK_MS)
    // The feed may be being emptied.
    return this.#ledger.whenSettled(() => this.#ledger.serviceFor(peer))
  }

  readonly #tick = (): void => {
    for (const peer of this.#peers.values()) peer.reassure()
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

  /** Stores what ended sessions have left, and then forgets them. Never rejects. */
  async #sweep(): Promise<void> {
    const { transport } = this.#options
    const admissions = this.#admissions
    try {
      const known = [...this.#known]
      // A session writes its exit file before it ends.
      const alive = new Set(await transport.others())
      if (!(await this.#executor.storeAll())) return
      if (alive.size === 0 && this.#peers.size === 0 && admissions === this.#admissions) return await this.#beAlone()
      for (const session of known) {
        if (alive.has(session) || this.#peers.has(session)) continue
        if (!transport.exitFiles.isPartial) await this.#ledger.forget(session)
        this.#known.delete(session)
      }
    } catch {
      // Nothing is lost by it, and the next sweep tries again.
    }
  }

  async #beAlone(): Promise<void> {
    this.solitude ??= {}
    this.#known.clear()
    this.#ticker?.stop()
    this.#ticker = undefined
    await this.#ledger.tidy(this.#options.transport.exitFiles.isPartial === true)
  }

  #sendFeedSoon(): void {
    if (this.#sendsFeed || this.#peers.size === 0) return
    this.#sendsFeed = true
    const send = (): void => {
      this.#sendsFeed = false
      this.#feedSentAt = now()
      for (const peer of this.#peers.values()) peer.sendFeed()
    }
    startTimer(send, Math.max(0, this.#feedSentAt + FEED_INTERVAL_MS - now()), false)
  }
}
