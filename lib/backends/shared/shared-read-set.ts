import { type Awaitable, andThen } from '../../ordering/awaitable.js'
import type { Sealed } from '../../store/backend.js'
import type { History } from '../../store/history.js'
import type { Bounds } from '../../store/ids.js'
import type { Stored } from '../../store/page.js'
import { type Intent, ReadSet, type ReadSource, type Send, type Verdict } from '../../store/read-set.js'
import type { View } from '../../store/view.js'
import { Expected } from './protocol/expected.js'
import type { ClaimingTurn } from './turns.js'

interface SharedSource extends ReadSource {
  /** An object that stays the same for as long as this opener is alone. */
  readonly sharing: { readonly timeAlone: object | undefined }
}

/** Other openers' writes are in no history here. So it also keeps the records that were read, for the store to compare. */
export class SharedReadSet extends ReadSet {
  readonly #sharing: SharedSource['sharing']
  readonly #turn: ClaimingTurn
  readonly #expected = new Expected()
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
    this.#expected.saw(id, record)
  }

  override load(ids: readonly string[], intent?: Intent): Awaitable<(Stored | undefined)[]> {
    if (this.trustMemory()) return super.load(ids)
    const turn = this.#turn
    return andThen(this.store.checked.loadWithRecords(ids, intent && turn[intent]), ({ records, found }) => {
      this.hasGuessed = turn.hasGuessed
      for (const [at, id] of ids.entries()) {
        this.#expected.forget(id)
        this.saw(id, records[at])
      }
      return found
    })
  }

  override view(range?: Bounds): View {
    return super.view(range).through((snapshot) => this.#expected.noting(snapshot))
  }

  override trustMemory(): boolean {
    const isAlone = this.#hasBeenAlone
    this.#hasTrustedMemory ||= isAlone
    return isAlone
  }

  override check(): Verdict | Send {
    if (this.#hasBeenAlone) return super.check()
    if (this.#hasTrustedMemory) return 'refused'
    // An outdated one is sent all the same, as it is the refusal that makes the other openers wait.
    if (this.isMarkedOutdated) this.#expected.markOutdated()
    else if (this.hasConflict) return 'conflict'
    return (operations, onVerdict) => this.#turn.commitIf(this.#expected, operations, onVerdict)
  }

  get #hasBeenAlone(): boolean {
    return this.#timeAlone !== undefined && this.#timeAlone === this.#sharing.timeAlone
  }
}
