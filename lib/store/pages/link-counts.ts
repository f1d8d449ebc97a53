// Each page has a count of the links to it. It is written with the first link, and deleted with the last.

import { bestEffort } from '../../errors.js'
import type { Cipher } from '../../platform/index.js'
import type { Sealed, Write } from '../backend.js'
import { countId } from '../ids.js'
import { heightOf, namesOf, type Page } from '../page.js'
import { jsonIn, jsonWrite, type Links, sealLinked, unsealLinked } from '../record.js'
import type { Reads } from './reads.js'

/** What becomes of the links to one page. */
interface Adjustment {
  readonly name: string
  by: number
  /** Set if the new value has the page. */
  page: Page | undefined
}

export function countWrite(prefix: string, name: string, count: number): Write {
  const id = countId(prefix, name)
  return count > 0 ? jsonWrite(id, count) : { id, record: undefined }
}

export function pageWrite(prefix: string, { name, bytes, pages, size }: Page, cipher: Cipher | undefined): Write {
  const id = prefix + name
  return { id, record: sealLinked(id, bytes, { names: namesOf(pages), size }, 0, cipher) }
}

/** 0 if there is no record, and NaN if it is damaged. */
export function countIn(prefix: string, name: string, record: Sealed): number {
  return record ? Number(jsonIn(countId(prefix, name), record)) : 0
}

/**
 * The writes that move one root's links from some pages to others. It goes down from the highest pages, and only where
 * a count changes, so that it reads and writes in proportion to the edit.
 */
export class Relinking {
  readonly writes: Write[] = []
  /** The pages that are known to be sound once the writes are stored. */
  readonly checked: Page[] = []
  /** Whether it met damage. The new value is whole all the same, but pages of the old one may be left behind. */
  metDamage = false
  readonly #prefix: string
  readonly #cipher: Cipher | undefined
  /** By height. */
  readonly #levels: (Map<string, Adjustment> | undefined)[] = []

  constructor(prefix: string, cipher: Cipher | undefined) {
    this.#prefix = prefix
    this.#cipher = cipher
  }

  /** Without `before`, nothing is stored under the prefix. */
  *run(before: readonly string[] | undefined, after: readonly Page[]): Reads<this> {
    const prefix = this.#prefix
    for (const name of before ?? []) this.#adjust(name, -1)
    for (const page of after) this.#adjust(page.name, 1, page)
    for (let height = this.#levels.length - 1; height >= 0; height--) {
      const due = [...(this.#levels[height]?.values() ?? [])].filter(({ by, page }) => by !== 0 || isUnchecked(page))
      const countRecords = before ? yield due.map(({ name }) => countId(prefix, name)) : []
      const counts = due.map(({ name }, at) => countIn(prefix, name, countRecords[at]))
      const toRead = due.filter(
        ({ by, page }, at) => counts[at] > 0 && (page ? !page.isChecked : height > 0 && counts[at] + by <= 0),
      )
      const records = yield toRead.map(({ name }) => prefix + name)
      const sound = new Map<string, Links | undefined>()
      for (const [at, { name }] of toRead.entries()) {
        const record = records[at]
        if (record)
          sound.set(
            name,
            bestEffort(() => unsealLinked(prefix + name, record, this.#cipher)),
          )
      }
      for (const [at, adjustment] of due.entries()) this.#apply(adjustment, counts[at], sound.get(adjustment.name))
    }
    return this
  }

  /** `stored` is absent if the page was not read, or is not sound. */
  #apply({ name, by, page }: Adjustment, count: number, stored: Links | undefined): void {
    const isNew = count === 0 && by > 0
    const isCounted = isNew || (count > 0 && count + by >= (page ? 1 : 0))
    if (!isCounted) this.metDamage = true
    else if (by !== 0) this.writes.push(countWrite(this.#prefix, name, count + by))

    if (!page) {
      if (isCounted && count + by === 0) this.#delete(name, stored)
    } else if (isNew || !isCounted || !page.isChecked) {
      if (!stored) this.writes.push(pageWrite(this.#prefix, page, this.#cipher))
      this.checked.push(page)
      for (const inner of page.pages) this.#adjust(inner.name, isNew ? 1 : 0, inner)
    }
  }

  #delete(name: string, stored: Links | undefined): void {
    this.writes.push({ id: this.#prefix + name, record: undefined })
    if (stored) for (const inner of stored.names) this.#adjust(inner, -1)
    else if (heightOf(name) > 0) this.metDamage = true
  }

  #adjust(name: string, by: number, page?: Page): void {
    const height = heightOf(name)
    this.#levels[height] ??= new Map()
    const known = this.#levels[height].get(name)
    if (!known) this.#levels[height].set(name, { name, by, page })
    else {
      known.by += by
      if (page && !known.page?.isChecked) known.page = page
    }
  }
}

function isUnchecked(page: Page | undefined): boolean {
  return page !== undefined && !page.isChecked
}
