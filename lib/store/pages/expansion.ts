import type { Cipher } from '../../platform/index.js'
import type { Operation, Sealed, Write } from '../backend.js'
import { Batch } from '../batch.js'
import { hasOwnPages, PAGED_PREFIX, pageBounds, pagePrefix, ROOT_NAMESPACE, startingWith, within } from '../ids.js'
import { type Page, treeOf } from '../page.js'
import { hasLinks, indexWrite, isSound, linksOf } from '../record.js'
import { Relinking } from './link-counts.js'
import { type Reads, type RecordSource, runReads } from './reads.js'

interface Options {
  readonly cipher: Cipher | undefined
  /** False if `operation` is certain to neither bring pages nor replace any. */
  concerns(operation: Operation): boolean
  /** Set if an earlier write that failed may yet turn up in the database, so that what is read may not last. */
  readonly isInDoubt?: boolean
}

/** Operations on keys, as the operations on entries that leave exactly the pages which the keys then need. */
export class Expansion {
  readonly batch = new Batch()
  /** The pages that are known to be sound once the batch is stored. */
  readonly checked: Page[] = []
  readonly #options: Options

  constructor(options: Options) {
    this.#options = options
  }

  add(operations: readonly Operation[], stored: RecordSource): this | Promise<this> {
    const readMany = (ids: readonly string[]): Sealed[] | Promise<Sealed[]> => {
      const writes = ids.map((id) => this.batch.find(id))
      const merge = (records: Sealed[]): Sealed[] => writes.map((write, at) => (write ? write.record : records[at]))
      const records = stored.readMany(ids)
      return records instanceof Promise ? records.then(merge) : merge(records)
    }
    return runReads(this.#expand(new Batch(operations).compacted()), { readMany })
  }

  *#expand(operations: readonly Operation[]): Reads<this> {
    const { concerns, isInDoubt } = this.#options
    const ids = operations.flatMap((operation) => ('id' in operation && concerns(operation) ? operation.id : []))
    const listed = yield ids.map((id) => PAGED_PREFIX + id)
    const hadPages = new Set(ids.filter((_, at) => listed[at] || isInDoubt))
    for (const operation of operations) {
      if ('clear' in operation) {
        const { gte, lt } = operation.clear
        const listing = { gte: PAGED_PREFIX + gte, lt: PAGED_PREFIX + lt }
        if (concerns(operation)) this.batch.add([{ clear: listing }, { clear: pageBounds(operation.clear) }])
        for (const id of hadPages) if (within(operation.clear, id)) hadPages.delete(id)
        this.batch.add([operation])
      } else if (hadPages.has(operation.id) || treeOf(operation.record)) {
        yield* this.#replace(operation, hadPages.has(operation.id))
      } else this.batch.add([operation])
    }
    return this
  }

  *#replace({ id, record }: Write, hadPages: boolean): Reads<void> {
    const { cipher, isInDoubt } = this.#options
    const prefix = pagePrefix(id)
    const pages = treeOf(record)?.pages ?? []
    const isOwn = hasOwnPages(id)
    const [old] = hadPages ? yield [id] : []
    const before = old && hasLinks(old) && isSound(id, old) ? linksOf(old).names : undefined
    let relinking = yield* new Relinking(prefix, cipher).run(before ?? (isOwn ? undefined : []), pages)
    if (isOwn && hadPages && (!before || relinking.metDamage || isInDoubt)) {
      this.batch.add([{ clear: startingWith(prefix) }])
      if (before) relinking = yield* new Relinking(prefix, cipher).run(undefined, pages)
    }
    this.batch.add(relinking.writes)
    for (const page of relinking.checked) this.checked.push(page)
    const listing = PAGED_PREFIX + id
    if (pages.length === 0) this.batch.add([{ id: listing, record: undefined }])
    else if (!hadPages || isInDoubt) this.batch.add([indexWrite(listing)])
    // A new view of the root does not keep its tree in memory.
    this.batch.add([{ id, record: record?.subarray() }])
  }
}

export function isOfKey(operation: Operation): boolean {
  return 'clear' in operation || operation.id.startsWith(ROOT_NAMESPACE)
}
