// The part of `verify` that reads every entry.

import { reasonOf } from '../../errors.js'
import { readUint } from '../../platform/bytes.js'
import type { Cipher } from '../../platform/index.js'
import type { Problem, Report } from '../backend.js'
import {
  addressOf,
  countId,
  EVERYTHING,
  ownerOfPage,
  PAGE_PREFIX,
  PAGED_PREFIX,
  pagePrefix,
  startingWith,
} from '../ids.js'
import { hasLinks, isSound, recordProblem, unseal, unsealLinked } from '../record.js'
import type { View } from '../view.js'
import { countIn } from './link-counts.js'
import { ReachablePages } from './reachable-pages.js'
import { runReads } from './reads.js'

const PAGES = startingWith(PAGE_PREFIX)
const REMEDY = 'Repair puts that right'

/** Checks each record with its pages, and that there are no other pages. `view` must have all entries. */
export async function checkEntries(
  view: View,
  cipher: Cipher | undefined,
  pace: () => Promise<void> | undefined,
): Promise<Omit<Report, 'ok'>> {
  const check = new Check(view, cipher)
  try {
    for (const bounds of [
      { ...EVERYTHING, lt: PAGES.gte },
      { ...EVERYTHING, gte: PAGES.lt },
    ]) {
      for await (const chunk of view.chunks(bounds)) {
        for (const [id, record] of chunk) {
          const checking = check.entry(id, record)
          if (checking) await checking.then(pace)
        }
        await pace()
      }
    }
    await check.pages()
  } catch (error) {
    check.problems.push({ message: reasonOf(error) })
  }
  return { records: check.records, problems: check.problems }
}

class Check {
  readonly problems: Problem[] = []
  records = 0
  readonly #view: View
  readonly #cipher: Cipher | undefined
  /** That of the last root. Roots that share pages are next to each other. */
  #census: ReachablePages | undefined
  /** By prefix, the id of the last root, and the checksum that ends its record. */
  readonly #roots = new Map<string, { readonly id: string; readonly checksum: number }>()
  /** By prefix, how many entries there should be for pages and their counts. NaN where damage leaves that open. */
  readonly #expected = new Map<string, number>()

  constructor(view: View, cipher: Cipher | undefined) {
    this.#view = view
    this.#cipher = cipher
  }

  entry(id: string, record: Uint8Array): Promise<void> | undefined {
    const key = addressOf(id)?.key
    if (key !== undefined && hasLinks(record)) return this.#root(id, record).catch((error) => this.#failed(id, error))
    try {
      // The shelf's own records are not encrypted.
      unseal(id, record, key === undefined ? undefined : this.#cipher)
      if (key !== undefined) this.records++
    } catch (error) {
      this.#failed(id, error)
    }
    return id.startsWith(PAGED_PREFIX) ? this.#listing(id.slice(PAGED_PREFIX.length)) : undefined
  }

  /** After all other entries: finds the pages that no root leads to. */
  async pages(): Promise<void> {
    await this.#endCensus()
    const surplus = new Map<string, number>()
    for await (const chunk of this.#view.chunks(PAGES, { idsOnly: true })) {
      for (const [id] of chunk) {
        const prefix = id.slice(0, id.indexOf('\0') + 1)
        surplus.set(prefix, (surplus.get(prefix) ?? -(this.#expected.get(prefix) ?? 0)) + 1)
      }
    }
    for (const [prefix, count] of surplus) {
      if (count > 0)
        await this.#report(prefix, recordProblem(ownerOfPage(prefix), `has left pages that nothing uses. ${REMEDY}`))
    }
  }

  async #root(id: string, record: Uint8Array): Promise<void> {
    const prefix = pagePrefix(id)
    if (this.#census?.prefix !== prefix) {
      await this.#endCensus()
      this.#census = new ReachablePages(id, this.#cipher)
    }
    this.#roots.set(prefix, { id, checksum: checksumOf(record) })
    try {
      unsealLinked(id, record, this.#cipher)
      await runReads(this.#census.add(id, record), this.#view)
    } catch (error) {
      if (!(await this.#hasChanged(prefix))) throw error
    }
    this.records++
    if (await this.#view.read(PAGED_PREFIX + id)) return
    await this.#report(prefix, recordProblem(id, `is not listed among those with pages. ${REMEDY}`))
  }

  async #listing(id: string): Promise<void> {
    const [record, listing] = await this.#view.readMany([id, PAGED_PREFIX + id])
    if (!listing || (record && (hasLinks(record) || !isSound(id, record)))) return
    this.problems.push(recordProblem(id, `is listed among those with pages, and has none. ${REMEDY}`))
  }

  async #endCensus(): Promise<void> {
    if (!this.#census) return
    const { prefix, counts } = this.#census
    this.#census = undefined
    if (this.#expected.has(prefix)) return
    this.#expected.set(prefix, 2 * counts.size)
    const names = [...counts.keys()]
    const records = await this.#view.readMany(names.map((name) => countId(prefix, name)))
    if (names.every((name, at) => countIn(prefix, name, records[at]) === counts.get(name))) return
    await this.#report(
      prefix,
      recordProblem(ownerOfPage(prefix), `has a page whose count of links is wrong. ${REMEDY}`),
    )
  }

  async #report(prefix: string, problem: Problem): Promise<void> {
    if (!(await this.#hasChanged(prefix))) this.problems.push(problem)
  }

  /** No view holds against a writer in another tab, whose pages are then not those of the root that was read. */
  async #hasChanged(prefix: string): Promise<boolean> {
    const seen = this.#roots.get(prefix)
    const now = await this.#view.read(seen?.id ?? ownerOfPage(prefix))
    return (now && hasLinks(now) ? checksumOf(now) : undefined) !== seen?.checksum
  }

  #failed(id: string, error: unknown): void {
    const key = addressOf(id)?.key
    if (key !== undefined) this.#expected.set(pagePrefix(id), Number.NaN)
    this.problems.push(key === undefined ? { message: reasonOf(error) } : { key, message: reasonOf(error) })
  }
}

function checksumOf(record: Uint8Array): number {
  return readUint(record, record.length - 4, 4)
}
