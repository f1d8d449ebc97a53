// The store of one opener of a shared shelf. While it is the only one, it goes straight to the store that it holds.
// Otherwise it keeps nothing that could be out of date: every read and commit goes to the holder, even if it is that.

import { ShelfError } from '../../errors.js'
import { type Awaitable, andThen } from '../../ordering/awaitable.js'
import type { Operation, Problem, Snapshot } from '../../store/backend.js'
import { CheckedReader } from '../../store/checked-reader.js'
import type { Bounds } from '../../store/ids.js'
import { pace } from '../../store/pace.js'
import type { Sealed } from '../../store/pages/reads.js'
import { RecentTrees } from '../../store/pages/recent-trees.js'
import type { Store, WritableStore } from '../../store/store.js'
import { View } from '../../store/view.js'
import { Coordinator } from './coordinator.js'
import { encodeExitFile } from './host/exit-file.js'
import { Member, type MemberOptions } from './member.js'
import { Outbox } from './outbox.js'
import type { Service, Task } from './protocol/service.js'
import type { Transport } from './protocol/transport.js'
import { SharedSnapshot } from './shared-snapshot.js'

/** How long a holder's own calls may keep its guests waiting. */
const SLICE_MS = 0.05

export class SharedStore implements WritableStore {
  readonly backend: WritableStore['backend']
  readonly sharing: Coordinator
  readonly writesSync = false
  readonly #transport: Transport
  readonly #member: Member
  readonly #outbox: Outbox
  readonly #uncached: CheckedReader
  #hasExited = false

  /** If it fails, the transport is closed. */
  static async open(options: Omit<MemberOptions, 'hear'>): Promise<SharedStore> {
    let store: SharedStore | undefined
    const member = await Member.join({ ...options, hear: (entry) => store?.sharing.hear(entry) })
    store = new SharedStore(member, options)
    return store
  }

  private constructor(member: Member, { transport, backend, store }: Omit<MemberOptions, 'hear'>) {
    const outbox = new Outbox(member, { onDropped: store.onDropped, fsync: backend.fsync })
    const run = (task: Task) => (): Promise<Problem[]> =>
      member.watchdog.watch(() => member.call((service) => service.run(task)))
    const direct = (): Store | undefined => this.#direct
    this.#transport = transport
    this.#member = member
    this.#outbox = outbox
    this.sharing = new Coordinator({ transport, member, outbox, lockTimeout: backend.lockTimeout })
    this.backend = {
      ...member.identity,
      name: transport.name,
      isPrivateCopy: false,
      get readsSync() {
        return direct()?.backend.readsSync === true
      },
      assertInPlace: (now) => (member.host ? member.host.store.backend.assertInPlace(now) : transport.assertInPlace()),
      inspect: run('inspect'),
      reorder: run('reorder'),
      compact: async () => void (await run('compact')()),
    }
    const source = {
      backend: { readsSync: false, cipher: member.identity.cipher },
      recent: new RecentTrees(),
      read: (id: string) => this.read(id),
      readMany: (ids: readonly string[]) => this.readMany(ids),
    }
    this.#uncached = new CheckedReader(source, 0)
  }

  get checked(): CheckedReader {
    return this.#direct?.checked ?? this.#uncached
  }

  read(id: string): Awaitable<Sealed> {
    const direct = this.#direct
    return direct ? direct.read(id) : andThen(this.readMany([id]), ([record]) => record)
  }

  readSync(id: string): Sealed {
    return (this.#direct ?? refuseSync()).readSync(id)
  }

  readMany(ids: readonly string[]): Awaitable<Sealed[]> {
    return this.#direct?.readMany(ids) ?? this.#outbox.read((service) => service.read(ids))
  }

  view(range?: Bounds): View {
    return this.#direct?.view(range) ?? this.#view((service) => service.snapshot(), true)
  }

  lastingView(): View {
    return this.#direct?.lastingView() ?? this.#view((service) => this.#lastingSnapshot(service), false)
  }

  withEntries<T>(use: (view: View) => Promise<T>): Promise<T> {
    return this.#direct?.withEntries(use) ?? this.lastingView().during(use)
  }

  commit(operations: readonly Operation[]): Promise<void> | undefined {
    const direct = this.sharing.alone && this.#direct
    if (direct) return direct.commit(operations)
    const written = this.#outbox.commit(operations)
    if (this.#hasExited) this.flushAtExit()
    return this.#member.host ? written.then(() => this.pace()) : written
  }

  flush(): Promise<void> | undefined {
    return this.#outbox.flush() ?? this.#member.host?.store.flush()
  }

  prepareSync(): void {
    refuseSync()
  }

  flushSync(): void {
    refuseSync()
  }

  flushAtExit(): void {
    const transport = this.#transport
    const unstored = { ...this.#outbox.takeUnstored(), edits: this.sharing.edits }
    this.sharing.edits = []
    this.#hasExited = true
    try {
      if (unstored.commits.length + unstored.edits.length > 0) {
        transport.exitFiles.write(transport.session, unstored.number, encodeExitFile(unstored, this.backend.cipher))
      }
    } finally {
      transport.leave()
      // Otherwise what is pending there is in the exit file, or is sent again by its guest.
      if (this.#member.host?.store.writesSync) this.#member.host.store.flushAtExit()
    }
  }

  pace(): Promise<void> | undefined {
    const { host } = this.#member
    if (!host) return pace()
    return (!host.solitude && host.isBusy ? pace(SLICE_MS) : undefined) ?? host.store.pace()
  }

  readonly paced = <T>(result: T): Awaitable<T> => this.pace()?.then(() => result) ?? result

  close(): Promise<void> {
    return this.#member.close()
  }

  /** The store that it holds, while reading that is the same as asking the holder. */
  get #direct(): Store | undefined {
    const { host } = this.#member
    return host?.solitude && this.#outbox.isEmpty ? host.store : undefined
  }

  #view(snapshot: (service: Service) => Promise<Snapshot>, renews: boolean): View {
    const open = (): Promise<Snapshot> => this.#outbox.read(snapshot)
    return new View(new SharedSnapshot({ name: this.#transport.name, watchdog: this.#member.watchdog, open, renews }))
  }

  /** A guest reads a copy where it can, as the holder's snapshots go with the holder. */
  async #lastingSnapshot(service: Service): Promise<Snapshot> {
    if (this.#member.host || !this.#transport.openCopy) return service.snapshot()
    // The copy must have all that this read would see.
    await service.read([])
    const copy = await this.#transport.openCopy(this.backend.cipher).catch(() => undefined)
    if (!copy) return service.snapshot()
    const snapshot = copy.snapshot()
    return {
      readsSync: false,
      readSync: refuseSync,
      read: (ids) => snapshot.read(ids),
      entries: (bounds, reverse, idsOnly) => snapshot.entries(bounds, reverse, idsOnly),
      keepPages() {},
      close: () => copy.close().catch(() => {}),
    }
  }
}

function refuseSync(): never {
  throw new ShelfError('SHELF_UNSUPPORTED', 'a shared shelf cannot be used synchronously')
}
