import { allocate } from '../../platform/bytes.js'
import type { Page, PageMaker } from '../../store/page.js'
import { MAX_RECORD_BYTES } from '../../store/record.js'
import type { JsonWriter } from '../encode/json-writer.js'
import { BYTES, PAGE, PAGED_BYTES } from '../text/marks.js'
import { endOfEntries, endOfText } from './boundaries.js'
import { listOf, type TreeNode } from './page-lists.js'
import { BINARY_BYTES, LARGE_BYTES } from './sizes.js'

const QUOTE = 0x22

/**
 * Items that belong to offsets in a text, in the order of the text. When a stretch of text moves into a page, its items
 * go with it.
 */
export class ItemsByOffset<Item> {
  readonly #items: Item[] = []
  readonly #offsets: number[] = []

  add(item: Item, offset: number): void {
    this.#items.push(item)
    this.#offsets.push(offset)
  }

  /** Removes and gives the items from the offset `start` on. */
  take(start: number): Item[] {
    let first = this.#offsets.length
    while (first > 0 && this.#offsets[first - 1] >= start) first--
    this.#offsets.length = first
    return this.#items.splice(first)
  }
}

/** Some entries in a row, which make one page. */
export interface Span {
  readonly start: number
  readonly end: number
  readonly count: number
}

/** Moves the large parts of a text into pages, and leaves marks in their places. */
export class PageCutter {
  readonly limit: number
  protected readonly out: JsonWriter
  protected readonly maker: PageMaker
  #links: ItemsByOffset<Page> | undefined
  #seed: number | undefined
  #bytesCut = 0

  constructor(out: JsonWriter, maker: PageMaker, limit = LARGE_BYTES) {
    this.limit = limit
    this.out = out
    this.maker = maker
  }

  /** Removes and gives the pages whose marks are in the text from `start` on. */
  takeLinks(start: number): Page[] {
    return this.#links?.take(start) ?? []
  }

  /** Puts a mark for `page` in place of the text from `start` on. */
  protected linkTo(page: Page, start: number, letter = PAGE): void {
    this.out.length = start
    this.#links ??= new ItemsByOffset()
    this.#links.add(page, start)
    this.out.mark(letter)
  }

  /** The entries of the page that starts at the byte `start`, with the entry `first`. */
  protected spanAt(start: number, first: number): Span {
    const next = endOfEntries(this.out, start, first, this.#boundarySeed)
    return { start, end: this.out.ends[next - 1], count: next - first }
  }

  protected pageOf(source: Uint8Array, start: number, end: number, links: readonly Page[] = []): Page {
    this.#bytesCut += end - start
    if (this.#bytesCut > MAX_RECORD_BYTES) this.out.stop('too long')
    const bytes = allocate(end - start)
    bytes.set(source.subarray(start, end))
    return this.maker.make(bytes, links)
  }

  protected cutEntries(start: number, firstEntry: number): void {
    const { out } = this
    const spans: Span[] = []
    for (let entry = firstEntry, at = start; entry < out.entries; ) {
      const span = this.spanAt(at, entry)
      spans.push(span)
      entry += span.count
      at = span.end + 1
    }
    const nodes = spans.reverse().map((span) => ({
      page: this.pageOf(out.bytes, span.start, span.end, this.takeLinks(span.start)),
      count: span.count,
    }))
    this.linkTo(listOf(nodes.reverse(), this.maker, true).page, start)
  }

  /**
   * Writes a long string as a link to its pages, and gives their top page. `known` is the top page that the same string
   * had before, if any.
   */
  protected writeString(text: string, known?: Page): Page {
    const { out } = this
    const start = out.length + 1
    if (known) out.code(QUOTE)
    else out.string(text)
    const nodes: TreeNode[] = []
    for (let at = start; at < out.length - 1; ) {
      const end = endOfText(out.bytes, at, out.length - 1, this.#boundarySeed)
      nodes.push({ page: this.pageOf(out.bytes, at, end), count: 0 })
      at = end
    }
    const page = known ?? listOf(nodes, this.maker, false).page
    this.linkTo(page, start)
    out.code(QUOTE)
    return page
  }

  /** Writes an attachment into the text if it is small, and says whether it did. */
  protected tryInline(bytes: Uint8Array): boolean {
    if (bytes.length > this.limit) return false
    this.out.mark(BYTES, bytes.length)
    this.out.copy(bytes)
    return true
  }

  protected binaryPages(bytes: Uint8Array): Page[] {
    const pages: Page[] = []
    for (let at = 0; at < bytes.length; at += BINARY_BYTES) {
      pages.push(this.pageOf(bytes, at, Math.min(at + BINARY_BYTES, bytes.length)))
    }
    return pages
  }

  protected linkToBinary(page: Page): void {
    this.linkTo(page, this.out.length, PAGED_BYTES)
  }

  get #boundarySeed(): number {
    this.#seed ??= this.maker.seed
    return this.#seed
  }
}
