import type { PageMaker } from '../../store/page.js'
import type { JsonWriter } from '../encode/json-writer.js'
import { SeenObjects } from '../encode/seen-objects.js'
import type { Pager, SharingMark } from '../encode/streaming-encoder.js'
import { LABEL, REFERENCE } from '../text/marks.js'
import { PageCutter } from './page-cutter.js'
import { listOf } from './page-lists.js'
import { LARGE_BYTES, WHOLE_BINARY_BYTES } from './sizes.js'

/** What an earlier pass over the same value has found. */
export interface EarlierPass {
  readonly isLarge?: boolean
  /** The label of each object that is shared. */
  readonly labels?: Map<object, number>
}

/**
 * The pager for a value that is encoded whole, with no layout kept for the next time. The text is an ordinary payload
 * until the value proves to be large.
 */
export class OnePassPager extends PageCutter implements Pager {
  /** The payload's attachments, which are views of the value's own memory. */
  blobs: Uint8Array[] | undefined
  /**
   * The objects that were met twice and have no label. If there are any, the text is of no use, and the value must be
   * encoded again.
   */
  unlabelled: Set<object> | undefined
  isLarge: boolean
  #blobBytes = 0
  #labelled = 0
  readonly #labels: Map<object, number> | undefined
  readonly #seen = new SeenObjects()

  /** Without a `maker`, no value is large. */
  constructor(out: JsonWriter, maker: PageMaker | undefined, earlier: EarlierPass | undefined) {
    super(out, maker as PageMaker, maker ? LARGE_BYTES : Number.POSITIVE_INFINITY)
    this.isLarge = earlier?.isLarge === true
    this.#labels = earlier?.labels
  }

  enterObject(object: object): SharingMark {
    if (this.#labels) return this.#markShared(object, this.#labels)
    if (this.#seen.add(object)) return 'plain'
    // Only pages have labels. A payload keeps its shared objects in a side table.
    if (!this.maker) this.out.stop('needs graph')
    this.unlabelled ??= new Set()
    this.unlabelled.add(object)
    this.out.mark(REFERENCE)
    return 'reference'
  }

  /**
   * Whether an object that was shared in the earlier pass did not turn up in this one. That happens if a getter makes a
   * new object each time.
   */
  get missesLabels(): boolean {
    return this.#labelled < (this.#labels?.size ?? 0)
  }

  cut(start: number, firstEntry: number): void {
    if (this.#beginPage(start)) this.cutEntries(start, firstEntry)
  }

  longString(text: string): void {
    if (this.#beginPage(this.out.length)) this.writeString(text)
  }

  attach(bytes: Uint8Array): void {
    const { out, limit } = this
    this.#blobBytes += bytes.length
    if (!this.isLarge && (!this.maker || (this.#blobBytes <= WHOLE_BINARY_BYTES && out.length <= limit))) {
      this.blobs ??= []
      out.number(this.blobs.push(bytes) - 1)
    } else if (this.#beginPage(out.length) && !this.tryInline(bytes)) {
      const nodes = this.binaryPages(bytes).map((page) => ({ page, count: page.size }))
      this.linkToBinary(listOf(nodes, this.maker, false).page)
    }
  }

  /**
   * Notes that the value is large, and returns whether to make pages. It does not once the text is of no use. If that
   * is because labels are missing, it also drops the text from `start` on, to save memory.
   */
  #beginPage(start: number): boolean {
    if (this.blobs) this.out.stop('needs pages')
    if (this.out.stopReason) return false
    this.isLarge = true
    if (this.unlabelled) this.out.length = start
    return !this.unlabelled
  }

  /**
   * Writes the label or the reference for a shared object. Once the object is written, its entry in `labels` is stored
   * as `~label`.
   */
  #markShared(object: object, labels: Map<object, number>): SharingMark {
    const label = labels.get(object)
    if (label === undefined) return 'plain'
    this.out.mark(label < 0 ? REFERENCE : LABEL, label < 0 ? ~label : label)
    if (label < 0) return 'reference'
    labels.set(object, ~label)
    this.#labelled++
    return 'labelled'
  }
}
