// Makes the layout of a value that has just been read, without encoding it all. Only the pages that link to others are
// written again, and the stored text says, at each object, whether it has a label or pages of its own.

import { sameBytes } from '../../platform/bytes.js'
import type { Page, Paged } from '../../store/page.js'
import type { Container } from '../encode/containers.js'
import type { JsonWriter } from '../encode/json-writer.js'
import type { Pager, SharingMark, StreamingEncoder } from '../encode/streaming-encoder.js'
import { isList, PageList, type TreeNode } from '../pages/page-lists.js'
import { BYTES, forEachMark, LABEL, markAt, numberOfMark, PAGE, PAGED_BYTES, REFERENCE } from '../text/marks.js'
import { Branch, type BranchContent, Run } from './branch.js'
import type { Layout } from './layout.js'

const QUOTE = 0x22

export class LayoutTracer implements Pager {
  /** With a limit of 0, every string goes to `longString`. The stored text says whether it has pages. */
  readonly limit = 0
  readonly #layout: Layout
  readonly #out: JsonWriter
  readonly #shared: ReadonlyMap<number, object>
  readonly #runs: Run[]
  #run: Run
  #linked = 0

  /** `shared` has the objects that are referred to, by their labels. */
  constructor(layout: Layout, out: JsonWriter, content: Paged, shared: ReadonlyMap<number, object>) {
    layout.content = content
    this.#layout = layout
    this.#out = out
    this.#shared = shared
    this.#run = layout.root
    this.#runs = [layout.root]
  }

  /** Throws if the value is not written as it was stored. */
  run(encoder: StreamingEncoder): void {
    const out = this.#out
    for (const run of this.#runs) this.#trace(run, encoder, out)
    this.#layout.placeOf(this.#layout.value, this.#layout.root)
  }

  enterObject(object: object): SharingMark {
    const letter = this.#letter
    if (letter !== LABEL && letter !== REFERENCE) return 'plain'
    this.#out.mark(letter, numberOfMark(this.#run.page.bytes, this.#out.length))
    this.#layout.placeOf(object, letter === LABEL ? this.#run : undefined)
    return letter === LABEL ? 'labelled' : 'reference'
  }

  link(container: Container, encoder: StreamingEncoder): boolean {
    if (this.#letter !== PAGE) return false
    this.#branch(container.source, container, encoder, PAGE)
    return true
  }

  cut(): void {}

  longString(text: string): void {
    const out = this.#out
    if (markAt(this.#run.page.bytes, out.length + 1) !== PAGE) out.string(text)
    else {
      out.code(QUOTE)
      this.#layout.placeOf(text, this.#run).pages = this.#nextLink(PAGE)
      out.code(QUOTE)
    }
  }

  attach(bytes: Uint8Array, source: object): void {
    if (this.#letter === PAGED_BYTES)
      this.#branch(source, { kind: 'binary' }, { depth: 0, isInState: false }, PAGED_BYTES)
    else {
      this.#out.mark(BYTES, bytes.length)
      this.#out.copy(bytes)
    }
  }

  get #letter(): number | undefined {
    return markAt(this.#run.page.bytes, this.#out.length)
  }

  #trace(run: Run, encoder: StreamingEncoder, out: JsonWriter): void {
    const { branch, page } = run
    forEachMark(page.bytes, (letter, label) => this.#noteSharing(run, letter, label))
    if (page.pages.length === 0) return
    this.#run = run
    this.#linked = 0
    out.length = 0
    encoder.depth = branch?.depth ?? 0
    if (branch) encoder.entries(branch.content as Container, branch.offsetOf(run), run.count, run.keys)
    else encoder.value(this.#layout.value)
    out.entries = 0
    if (out.stopReason || !sameBytes(page.bytes, out.bytes.subarray(0, out.length)))
      throw new Error('the text is not the stored one')
  }

  #noteSharing(run: Run, letter: number, label: number): void {
    if (letter !== LABEL && letter !== REFERENCE) return
    const layout = this.#layout
    layout.labels.reserve(label)
    const object = this.#shared.get(label)
    if (!object) return
    const place = layout.placeOf(object)
    place.shared ??= { label, referrers: [], pruneAt: 4 }
    if (letter === REFERENCE) layout.refer(place, run)
    else {
      place.run = run
      run.places.push(place)
    }
  }

  #nextLink(letter: number): Page {
    this.#out.mark(letter)
    return this.#run.page.pages[this.#linked++]
  }

  #branch(
    source: object,
    content: BranchContent,
    at: Pick<StreamingEncoder, 'depth' | 'isInState'>,
    letter: number,
  ): void {
    const branch = new Branch(this.#layout.placeOf(source, this.#run), content, at)
    const runs: Run[] = []
    const nodeOf = (page: Page, count: number): TreeNode => {
      if (!isList(page)) return runs[runs.push(new Run(branch, page, count)) - 1]
      const list = new PageList([])
      list.page = page
      forEachMark(page.bytes, (_, entries) => {
        const child = nodeOf(page.pages[list.children.length], entries)
        child.parent = list
        list.children.push(child)
        list.count += entries
      })
      return list
    }
    const top = nodeOf(this.#nextLink(letter), 0)
    branch.start(runs, top as PageList)
    if (content.kind !== 'binary') for (const run of runs) this.#runs.push(run)
  }
}
