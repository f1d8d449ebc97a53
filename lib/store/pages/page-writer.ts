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
 * Writes a store's batches to its backend, together with the pages that they bring and the deletions of those that
 * they drop. That is worked out from what is stored, as each batch is written, so a failed one leaves nothing to undo.
 */
export class PageWriter {
  readonly #backend: Backend
  readonly #stored: RecordSource
  /** Has every id that has pages, and perhaps others. Absent if there are too many. */
  #pagedIds: Set<string> | undefined = new Set()
  /** The write that has not ended, and its entries once they are known. */
  #inFlight: { readonly length: number; expansion?: Expansion } | undefined
  /** Whether a write of pages has failed, and may yet turn up when the database recovers. */
  #isInDoubt = false

  constructor(backend: Backend) {
    this.#backend = backend
    this.#stored = {
      readMany: (ids) => (backend.readsSync ? ids.map((id) => backend.readSync(id)) : backend.read(ids)),
    }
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

  /** As `Backend.write`. */
  write(operations: readonly Operation[]): Promise<void> | undefined {
    return operations.some(this.#concerns) ? this.#writeExpanded(operations) : this.#backend.write(operations)
  }

  /** As `Backend.writeSync`. */
  writeSync(operations: readonly Operation[]): void {
    if (!operations.some(this.#concerns)) {
      this.#backend.writeSync?.(operations)
      return
    }
    // Counts must not be adjusted twice, and a write in flight may be stored at any moment.
    const { length = 0, expansion: earlier } = this.#inFlight?.expansion ? this.#inFlight : {}
    const expansion = this.#expansion(operations, earlier).add(operations.slice(length), this.#stored) as Expansion
    this.#backend.writeSync?.(expansion.batch.operations)
    this.#inFlight = undefined
  }

  /** `view`, which lacks the writes that are `pending`, as it will be with them and their pages. */
  async asWritten(view: View, pending: readonly Operation[]): Promise<View> {
    const expansion = new Expansion({ cipher: this.#backend.cipher, concerns: isOfKey })
    return view.under((await expansion.add(pending, { readMany: (ids) => view.readSettled(ids) })).batch)
  }

  async #writeExpanded(operations: readonly Operation[]): Promise<void> {
    const flight: { length: number; expansion?: Expansion } = { length: operations.length }
    this.#inFlight = flight
    try {
      if (this.#isInDoubt) await this.#backend.settle()
      if (this.#inFlight !== flight) return
      this.#isInDoubt = false
      const expanding = this.#expansion(operations).add(operations, this.#stored)
      flight.expansion = expanding instanceof Promise ? await expanding : expanding
      await this.#backend.write(flight.expansion.batch.operations)
    } catch (error) {
      this.#isInDoubt = true
      throw error
    } finally {
      if (this.#inFlight === flight) this.#inFlight = undefined
      else flight.expansion = undefined
    }
    if (flight.expansion) this.#written(operations, flight.expansion)
  }

  #expansion(operations: readonly Operation[], earlier?: Expansion): Expansion {
    for (const operation of operations) if ('id' in operation && treeOf(operation.record)) this.#note(operation.id)
    const options = { cipher: this.#backend.cipher, concerns: this.#concerns, isInDoubt: this.#isInDoubt }
    return new Expansion(options, earlier)
  }

  #written(operations: readonly Operation[], { checked }: Expansion): void {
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
