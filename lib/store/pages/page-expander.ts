import type { Backend, Operation } from '../backend.js'
import { PAGED_PREFIX, startingWith, within } from '../ids.js'
import { treeOf } from '../page.js'
import { View } from '../view.js'
import { Expansion, isOfKey } from './expansion.js'
import type { RecordSource } from './reads.js'

/** With more large values than this, every write of a key looks up whether it replaces one. */
const MAX_KNOWN = 4096
const LISTING = startingWith(PAGED_PREFIX)

/**
 * Adds to a write the pages that it brings, and the deletions of those that it drops. That is worked out from what is
 * stored just before the write, so a failed one leaves nothing to undo.
 */
export class PageExpander {
  /** Set while a failed write of pages may yet turn up, as the database has not recovered from it. */
  isInDoubt = false
  readonly #backend: Backend
  /** Every id that has pages, and perhaps others. Absent if there are too many. */
  #pagedIds: Set<string> | undefined = new Set()

  constructor(backend: Backend) {
    this.#backend = backend
  }

  /** Learns which keys have pages. It must end before the first write. */
  async start(): Promise<void> {
    const view = new View(this.#backend.snapshot(LISTING))
    try {
      for await (const chunk of view.chunks(LISTING, { idsOnly: true })) {
        for (const [listing] of chunk) this.#note(listing.slice(PAGED_PREFIX.length))
        if (!this.#pagedIds) return
      }
    } catch {
      // Damage here must not keep the other keys from being read.
      this.#pagedIds = undefined
    } finally {
      await view.close()
    }
  }

  /** False if `operations` are certain to neither bring pages nor drop any, and so need no `expand`. */
  concernsAny(operations: readonly Operation[]): boolean {
    return operations.some(this.#concerns)
  }

  /** `before` has the state that `operations` are written to. */
  expand(operations: readonly Operation[], before: RecordSource): Expansion | Promise<Expansion> {
    for (const operation of operations) if ('id' in operation && treeOf(operation.record)) this.#note(operation.id)
    const options = { cipher: this.#backend.cipher, concerns: this.#concerns, isInDoubt: this.isInDoubt }
    return new Expansion(options).add(operations, before)
  }

  /** `view` as it will be with the writes that are `pending`, and their pages. */
  async asWritten(view: View, pending: readonly Operation[]): Promise<View> {
    const expansion = new Expansion({ cipher: this.#backend.cipher, concerns: isOfKey })
    return view.under((await expansion.add(pending, view)).batch)
  }

  /** Must be told when an expansion has been written. */
  written(operations: readonly Operation[], { checked }: Expansion): void {
    for (const page of checked) page.isChecked = true
    const ids = this.#pagedIds
    if (!ids) return
    for (const operation of operations) {
      if ('clear' in operation) {
        for (const id of ids) if (within(operation.clear, id)) ids.delete(id)
      } else if (treeOf(operation.record)) ids.add(operation.id)
      else ids.delete(operation.id)
    }
  }

  #note(id: string): void {
    if (this.#pagedIds && this.#pagedIds.add(id).size > MAX_KNOWN) this.#pagedIds = undefined
  }

  readonly #concerns = (operation: Operation): boolean => {
    const ids = this.#pagedIds
    if (!ids) return isOfKey(operation)
    if ('clear' in operation) return [...ids].some((id) => within(operation.clear, id))
    return (ids.size > 0 && ids.has(operation.id)) || treeOf(operation.record) !== undefined
  }
}
