// The pagers for a value that is encoded whole, with nothing kept for the next time.

import type { PageMaker } from '../../store/page.js'
import type { JsonWriter } from '../encode/json-writer.js'
import { SeenObjects } from '../encode/seen-objects.js'
import type { Meeting, Pager } from '../encode/walk.js'
import { LABEL, REFERENCE } from '../text/marks.js'
import { listOf } from './lists.js'
import { PageCutter } from './page-cutter.js'

/** An object is known to be shared only when it is met again, so a value that has any takes a second pass. */
export class OnePassPager extends PageCutter implements Pager {
  /** The objects that were met again and had no label. If there are any, the text is of no use. */
  unlabelled: Set<object> | undefined
  hasMarks = false
  readonly #labels: ReadonlyMap<object, number> | undefined
  readonly #seen = new SeenObjects()

  constructor(out: JsonWriter, maker: PageMaker, labels?: ReadonlyMap<object, number>) {
    super(out, maker)
    this.#labels = labels
  }

  meet(object: object): Meeting {
    const label = this.#labels?.get(object)
    if (this.#seen.add(object)) {
      if (label === undefined) return 'plain'
      this.out.mark(LABEL, label)
      return 'labelled'
    }
    this.hasMarks = true
    this.out.mark(REFERENCE, label)
    if (label === undefined) {
      this.unlabelled ??= new Set()
      this.unlabelled.add(object)
    }
    return 'reference'
  }

  cut(start: number, firstEntry: number): void {
    this.hasMarks = true
    this.cutEntries(start, firstEntry)
  }

  longString(text: string): void {
    this.hasMarks = true
    this.writeString(text)
  }

  attach(bytes: Uint8Array): void {
    this.hasMarks = true
    if (this.tryInline(bytes)) return
    const nodes = this.binaryPages(bytes).map((page) => ({ page, count: page.size }))
    this.linkToBinary(listOf(nodes, this.maker, false).page)
  }
}

/** Has a walk write a payload, with no marks. It throws at a shared object. */
export class NoPages implements Pager {
  readonly limit = Number.POSITIVE_INFINITY
  readonly blobs: Uint8Array[] = []
  readonly #out: JsonWriter
  readonly #seen = new SeenObjects()

  constructor(out: JsonWriter) {
    this.#out = out
  }

  meet(object: object): Meeting {
    if (this.#seen.add(object)) return 'plain'
    throw SHARED
  }

  cut(): void {}

  longString(text: string): void {
    this.#out.string(text)
  }

  attach(bytes: Uint8Array): void {
    this.#out.number(this.blobs.push(bytes) - 1)
  }
}

const SHARED = new Error('an object is shared')
