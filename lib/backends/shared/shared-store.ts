// The store of one opener of a shared shelf. A holder with no guests uses its local store directly. Otherwise every
// read and commit goes over the link, and nothing that could go stale is cached.

import { ignore, ShelfError } from '../../errors.js'
import { type Awaitable, after, andThen } from '../../ordering/awaitable.js'
import type { BackendOptions, Operation, Problem, Sealed } from '../../store/backend.js'
import { CheckedReader } from '../../store/checked-reader.js'
import type { History } from '../../store/history.js'
import type { Bounds } from '../../store/ids.js'
import type { LocalStore } from '../../store/local-store.js'
import { pace } from '../../store/pace.js'
import { isPaged } from '../../store/page.js'
import { RecentTrees } from '../../store/pages/recent-trees.js'
import type { Turn } from '../../store/read-set.js'
import type { Edit } from '../../store/sharing.js'
import type { Store, StoreOptions } from '../../store/store.js'
import { View } from '../../store/view.js'
import { Coordinator } from './coordinator.js'
import { FeedNotices } from './feed-notices.js'
import type { Link } from './link.js'
import { Outbox } from './outbox.js'
import type { AsyncSnapshot, Service, Task } from './protocol/service.js'
import { SharedReadSet } from './shared-read-set.js'
import { SharedSnapshot } from './shared-snapshot.js'

/** How long a holder's own calls may keep its guests waiting. */
const SLICE_MS = 0.05

export class SharedStore implements Store {
  readonly backend: Store['backend']
  readonly sharing: Coordinator
  readonly writesSync = false
  readonly #link: Link
  readonly #outbox: Outbox
  readonly #uncached: CheckedReader
  /** The edits that are in an exit file already, by id. */
  readonly #editsInExitFile = new Map<string, Edit>()

  constructor(link: Link, { backend, store }: { readonly backend: BackendOptions; readonly store: StoreOptions }) {
    const feed: FeedNotices = new FeedNotices(link.session, () => outbox.isInDoubt)
    const outbox = new Outbox(link, { onDropped: store.onDropped, fsync: backend.fsync, feed })
    const direct = (): LocalStore | undefined => this.#direct
    this.#link = link
    this.#outbox = outbox
    this.sharing = new Coordinator({ link, outbox, feed, lockTimeout: backend.lockTimeout })
    this.backend = {
      ...link.identity,
      ...link.traits,
      name: link.name,
      isPrivateCopy: false,
      get readsSync() {
        return direct()?.backend.readsSync === true
      },
      assertInPlace: (now) => link.assertInPlace(now),
      inspect: () => this.#run('inspect'),
    }
    const source = {
      backend: { readsSync: false, cipher: link.identity.cipher },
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
    return this.#direct?.readMany(ids) ?? this.#outbox.readMany(ids)
  }

  view(range?: Bounds): View {
    return this.#direct?.view(range) ?? this.#view((service) => service.snapshot(), true)
  }

  lastingView(): View {
    return this.#direct?.lastingView() ?? this.#view((service) => this.#link.lastingSnapshot(service), false)
  }

  withEntries<T>(use: (view: View) => Promise<T>): Promise<T> {
    return this.#direct?.withEntries(use) ?? this.lastingView().during(use)
  }

  commit(operations: readonly Operation[]): Promise<void> | undefined {
    const direct = this.sharing.isAlone && this.#direct
    if (direct) return direct.commit(operations)
    const written = this.#outbox.commit(operations)
    if (this.#outbox.hasExited) this.flushAtExit()
    return this.#link.holder ? written.then(() => this.pace()) : written
  }

  beginTurn(): Turn {
    const turn = this.sharing.turns.begin()
    return Object.assign(turn, { attempt: (history: History) => new SharedReadSet(this, history, turn) })
  }

  flush(): Promise<void> | undefined {
    return this.#outbox.flush() ?? this.#link.holder?.store.flush()
  }

  prepareSync(): void {
    refuseSync()
  }

  flushSync(): void {
    refuseSync()
  }

  flushAtExit(): void {
    const unstored = { ...this.#outbox.takeUnstored(), edits: this.sharing.edits.map((edit) => this.#rebased(edit)) }
    this.sharing.edits = []
    this.#link.leave(unstored)
  }

  pace(): Promise<void> | undefined {
    const { holder } = this.#link
    if (!holder) return pace()
    return (!holder.timeAlone && holder.isBusy ? pace(SLICE_MS) : undefined) ?? holder.store.pace()
  }

  readonly paced = <T>(result: T): Awaitable<T> => after(this.pace(), result)

  reorder(): Promise<Problem[]> {
    return this.#run('reorder')
  }

  async compact(): Promise<void> {
    await this.#run('compact')
  }

  close(): Promise<void> {
    return this.#link.close()
  }

  #run(task: Task): Promise<Problem[]> {
    const link = this.#link
    return link.watchdog.watch((isAbandoned) => link.call(async (service) => (isAbandoned() ? [] : service.run(task))))
  }

  /** An exiting process may save twice. The first exit file is merged first, so the second starts from its result. */
  #rebased(edit: Edit): Edit {
    const { id, ours, base } = edit
    const before = this.#editsInExitFile.get(id)
    // Copy the binary data, which the live value may still change.
    const kept = isPaged(ours) ? ours : { text: ours.text, blobs: ours.blobs.map((blob) => new Uint8Array(blob)) }
    this.#editsInExitFile.set(id, { ...edit, ours: kept })
    return before?.base === base ? { id, ours, base: before.ours, sent: undefined, isNew: false } : edit
  }

  /** The local store, while this opener holds it alone and has no commit in the outbox. */
  get #direct(): LocalStore | undefined {
    const { holder } = this.#link
    return holder?.timeAlone && this.#outbox.isEmpty ? holder.store : undefined
  }

  #view(snapshot: (service: Service) => Promise<AsyncSnapshot>, renews: boolean): View {
    const open = (): Promise<AsyncSnapshot> => {
      let taking: Promise<AsyncSnapshot> | undefined
      return this.#outbox
        .read((service) => (taking = snapshot(service)))
        .catch((error) => {
          // The snapshot may still arrive after the watchdog has failed this call.
          taking?.then((late) => late.close(), ignore)
          throw error
        })
    }
    return new View(new SharedSnapshot({ name: this.#link.name, watchdog: this.#link.watchdog, open, renews }))
  }
}

function refuseSync(): never {
  throw new ShelfError('SHELF_UNSUPPORTED', 'a shared shelf cannot be used synchronously')
}
