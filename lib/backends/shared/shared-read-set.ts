import { type Awaitable, andThen } from '../../ordering/awaitable.js'
import { digest } from '../../platform/index.js'
import type { Cursor, Entry, Sealed, Snapshot } from '../../store/backend.js'
import type { History } from '../../store/history.js'
import { type Bounds, PAGE_PREFIX } from '../../store/ids.js'
import type { Stored } from '../../store/page.js'
import { type ReadHint, ReadSet, type ReadSource, type Send, type Verdict } from '../../store/read-set.js'
import { isPresent } from '../../store/record.js'
import type { View } from '../../store/view.js'
import { type KeyVersion, type RangeVersion, restOf, type Versions, versionOfEntries } from './protocol/versions.js'
import type { ClaimingTurn } from './turns.js'

interface SharedSource extends ReadSource {
  /** A token for the current period of being alone. */
  readonly sharing: { readonly timeAlone: object | undefined }
}

/** The local history lacks other openers' writes, so this also keeps what was read, for the store to compare. */
export class SharedReadSet extends ReadSet {
  readonly #sharing: SharedSource['sharing']
  readonly #turn: ClaimingTurn
  /** What each id held when it was read. A record that had expired counts as missing. */
  readonly #records = new Map<string, Sealed>()
  readonly #scanned: RangeVersion[] = []
  readonly #timeAlone: object | undefined
  #hasTrustedMemory = false

  constructor(store: SharedSource, history: History, turn: ClaimingTurn) {
    super(store, history)
    this.#sharing = store.sharing
    this.#timeAlone = store.sharing.timeAlone
    this.#turn = turn
  }

  override saw(id: string, record: Sealed): void {
    super.saw(id, record)
    this.#noteRecord(id, record)
  }

  override load(ids: readonly string[], hint?: ReadHint): Awaitable<(Stored | undefined)[]> {
    if (this.trustMemory()) return super.load(ids)
    const turn = this.#turn
    return andThen(this.store.checked.loadWithRecords(ids, hint && turn[hint]), ({ records, found }) => {
      this.hasGuessed = turn.hasGuessed
      for (const [at, id] of ids.entries()) {
        this.#records.delete(id)
        this.saw(id, records[at])
      }
      return found
    })
  }

  override view(range?: Bounds): View {
    return super.view(range).through((snapshot) => this.#noteReads(snapshot))
  }

  override trustMemory(): boolean {
    const isAlone = this.#hasBeenAlone
    this.#hasTrustedMemory ||= isAlone
    return isAlone
  }

  override check(): Verdict | Send {
    if (this.#hasBeenAlone) return super.check()
    if (this.#hasTrustedMemory) return 'refused'
    // An outdated commit is still sent, as its refusal gets the claim that makes the other openers wait.
    const isOutdated = this.isMarkedOutdated
    if (!isOutdated && this.hasConflict) return 'conflict'
    return (operations, onVerdict) => this.#turn.commitIf(this.#versions(isOutdated), operations, onVerdict)
  }

  get #hasBeenAlone(): boolean {
    return this.#timeAlone !== undefined && this.#timeAlone === this.#sharing.timeAlone
  }

  /** No record has the version `'outdated'`, so a commit that names it is refused. */
  #versions(isOutdated: boolean): Versions {
    const keys = Array.from(this.#records, ([id, record]): KeyVersion => [id, record ? digest([record]) : ''])
    return { keys: isOutdated ? keys.map(([id]) => [id, 'outdated']) : keys, ranges: this.#scanned }
  }

  /** Keeps the first record that is read for an id, and returns `record`. Pages are covered by their root. */
  #noteRecord(id: string, record: Sealed): Sealed {
    if (this.#records.has(id) || id.startsWith(PAGE_PREFIX)) return record
    this.#records.set(id, isPresent(id, record) ? record : undefined)
    return record
  }

  /** Wraps `snapshot`, so that all that is read from it becomes part of the condition. */
  #noteReads(snapshot: Snapshot): Snapshot {
    return {
      readsSync: snapshot.readsSync,
      get isRenewed() {
        return snapshot.isRenewed
      },
      readSync: (id) => this.#noteRecord(id, snapshot.readSync(id)),
      read: async (ids) => (await snapshot.read(ids)).map((record, at) => this.#noteRecord(ids[at], record)),
      entries: (bounds, reverse) => this.#noteScan(snapshot.entries(bounds, reverse, false), bounds, reverse),
      keepPages: (keys) => snapshot.keepPages(keys),
      close: () => snapshot.close(),
    }
  }

  #noteScan(cursor: Cursor<Entry>, bounds: Bounds, reverse: boolean): Cursor<Entry> {
    let left = bounds
    return {
      next: async (size) => {
        const entries = await cursor.next(size)
        const rest = restOf(left, reverse, entries)
        const [gte, lt] = reverse ? [rest.lt, left.lt] : [left.gte, rest.gte]
        this.#scanned.push([gte, lt, entries.length, versionOfEntries(reverse ? entries.toReversed() : entries)])
        left = rest
        return entries
      },
    }
  }
}
