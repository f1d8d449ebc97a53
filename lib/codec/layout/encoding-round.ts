// Encodes again the runs of a layout that are due, from its root down, and keeps the pages of all others.

import { sameBytes } from '../../platform/bytes.js'
import { type Page, type PageMaker, paged, samePages } from '../../store/page.js'
import type { Container } from '../encode/containers.js'
import type { JsonWriter } from '../encode/json-writer.js'
import type { Pager, SharingMark, StreamingEncoder } from '../encode/streaming-encoder.js'
import { ItemsByOffset, PageCutter, type Span } from '../pages/page-cutter.js'
import { listOf } from '../pages/page-lists.js'
import { haveSameMarks, LABEL, REFERENCE } from '../text/marks.js'
import { Branch, countOf, type Place, Run } from './branch.js'
import type { Exposure, Exposures } from './exposure.js'
import type { Layout } from './layout.js'

export interface RoundOptions {
  /** Runs with this exposure or a higher one are compared during this search. Others are left for a later search. */
  readonly least: Exposure
  /**
   * Whether this is a poll, which checks all the keys of an exposed container when it comes to the container's first
   * run.
   */
  readonly isPoll: boolean
  readonly exposures: Exposures
}

let rounds = 0

/**
 * One pass over the runs that are due. It may leave runs due for another round:
 * - a run with an object that has turned out to be shared, and has no label yet;
 * - a run that must now write a shared object in full;
 * - the runs of a container that has turned out to be exposed.
 *
 * If a round throws or leaves its text unfinished, the layout must be dropped.
 */
export class EncodingRound extends PageCutter implements Pager {
  /** How many bytes it has written for large containers whose entries the layout cannot track. */
  bytesUnfollowed = 0
  /** Whether the value is certain to have changed, and not only the places where its shared objects are written. */
  foundEdit = false
  readonly #layout: Layout
  readonly #options: RoundOptions
  readonly #number = ++rounds
  readonly #written = new ItemsByOffset<Place>()
  readonly #referred = new ItemsByOffset<Place>()
  /** The exposure of each object that the encoder is inside, indexed by depth. */
  readonly #exposures: Exposure[] = [0]
  /** The places that have lost their runs in this round. */
  readonly #released: Place[]
  readonly #unlabelled: Place[] = []
  /** Places that are written in another run, and whose exposure rose when this round met a reference to them. */
  readonly #raised: Place[] = []

  constructor(layout: Layout, out: JsonWriter, maker: PageMaker, options: RoundOptions) {
    super(out, maker)
    this.#layout = layout
    this.#options = options
    this.#released = layout.orphans
    layout.orphans = []
  }

  run(encoder: StreamingEncoder): void {
    const layout = this.#layout
    const { out } = this
    this.#openDueRuns()
    encoder.value(layout.value)
    if (out.stopReason) return
    const links = this.takeLinks(0)
    const { content } = layout
    if (!this.#isSameText(content.bytes, 0, out.length) || !samePages(content.pages, links)) {
      layout.content = paged(out.toBytes(), links)
    }
    this.#fill(layout.root, 0)
    this.#settle()
  }

  enterObject(object: object, depth: number, given: object): SharingMark {
    const { out } = this
    const { exposures } = this.#options
    const place = this.#layout.placeOf(object)
    const around = this.#exposures[depth - 1]
    const { floor } = this.#layout
    const inherited = around > floor ? exposures.within(around, given) : floor
    const exposure = Math.max(floor, inherited, place.exposure, exposures.of(object)) as Exposure
    if (place.run && exposure > place.exposure) this.#raised.push(place)
    place.exposure = exposure
    if (place.run) {
      if (!place.shared) this.#unlabelled.push(place)
      place.shared ??= { label: this.#layout.labels.create(object), referrers: [], pruneAt: 4 }
      this.#referred.add(place, out.length)
      out.mark(REFERENCE, place.shared.label)
      return 'reference'
    }
    this.#exposures[depth] = exposure
    this.#claim(place)
    if (!place.shared) return 'plain'
    out.mark(LABEL, place.shared.label)
    return 'labelled'
  }

  link(container: Container, encoder: StreamingEncoder): boolean {
    const branch = this.#layout.places.get(container.source)?.pages
    if (!(branch instanceof Branch)) return false
    const { kind, omit } = branch.content as Container
    if (
      kind !== container.kind ||
      omit !== container.omit ||
      encoder.depth > branch.depth ||
      (encoder.isInState && !branch.isInState)
    ) {
      this.#drop(branch)
      return false
    }
    const { out } = this
    const { length: start, entries: firstEntry } = out
    for (const old of branch.stretches()) {
      const keys = old.flatMap((run) => run.keys)
      encoder.entries(container, branch.offsetOf(old[0]), countOf(old), keys)
      if (out.stopReason) return true
      const runs = this.#runsOf(branch, start, firstEntry, old)
      branch.assignKeys(runs, keys)
      branch.replace(old, runs, this.maker)
      out.length = start
      out.entries = firstEntry
    }
    this.#visited(branch)
    this.linkTo(branch.top.page, start)
    return true
  }

  cut(start: number, firstEntry: number, container: Container | undefined, encoder: StreamingEncoder): void {
    if (!container) {
      // These entries get no branch. Their objects stay in the enclosing run, and their pages are made again whenever
      // that run is encoded.
      this.bytesUnfollowed += this.out.length - start
      this.cutEntries(start, firstEntry)
      for (const found of [this.#written, this.#referred])
        for (const place of found.take(start)) found.add(place, start)
      return
    }
    const branch = new Branch(this.#layout.placeOf(container.source), container, encoder)
    const runs = this.#runsOf(branch, start, firstEntry, [])
    branch.start(runs, listOf(runs, this.maker, true))
    this.#visited(branch, true)
    this.linkTo(branch.top.page, start)
  }

  longString(text: string): void {
    const place = this.#layout.placeOf(text)
    if (!place.run) this.#claim(place)
    place.pages = this.writeString(text, place.pages as Page | undefined)
  }

  attach(bytes: Uint8Array, source: object): void {
    if (this.tryInline(bytes)) return
    const place = this.#layout.placeOf(source)
    const known = place.pages as Branch | undefined
    if (known?.top.count === bytes.length) {
      for (const runs of known.stretches()) this.#compare(known, runs, bytes)
      this.#visited(known)
      this.linkToBinary(known.top.page)
      return
    }
    if (known) this.#drop(known)
    const branch = new Branch(place, { kind: 'binary' }, { depth: 0, isInState: false })
    const runs = this.binaryPages(bytes).map((page) => new Run(branch, page, page.size))
    branch.start(runs, listOf(runs, this.maker, false))
    this.#visited(branch, true)
    this.linkToBinary(branch.top.page)
  }

  /**
   * Opens all due runs before any is encoded, so that an object which has moved between two of them is not taken to be
   * shared.
   */
  #openDueRuns(): void {
    const { edited, due, root } = this.#layout
    const { least, isPoll } = this.#options
    // The run after each edited one is opened too, so that a page which has become small can merge with it.
    const open = new Set([root, ...due, ...edited, ...[...edited].flatMap(({ next }) => next ?? [])])
    due.clear()
    edited.clear()
    const branches = new Set<Branch>()
    for (const run of open) {
      if (run.isRetired || !run.branch) continue
      branches.add(run.branch)
      run.branch.open.add(run)
      open.add(run.branch.place.run as Run)
    }
    for (const run of open) this.#release(run)
    for (const branch of branches) {
      const inFull = branch.exposure >= least || (isPoll && branch.exposure > 0 && branch.open.has(branch.first))
      if (!branch.matches(inFull)) this.#drop(branch)
    }
  }

  /**
   * Notes that `place` is written here. Its run is not known until the page is cut, so it has the root run until then.
   */
  #claim(place: Place): void {
    place.run = this.#layout.root
    this.#written.add(place, this.out.length)
  }

  /** Cuts the entries that were just written. Where one of the `old` runs has the same text, it is kept. */
  #runsOf(branch: Branch, start: number, firstEntry: number, old: readonly Run[]): Run[] {
    const { bytes, ends, entries } = this.out
    const spans: (Span & { readonly kept?: Run })[] = []
    for (let entry = firstEntry, at = start, next = 0, oldEntry = firstEntry; entry < entries; ) {
      while (next < old.length && (oldEntry < entry || old[next].count === 0)) oldEntry += old[next++].count
      const kept = oldEntry === entry ? old[next] : undefined
      const end = kept ? ends[entry + kept.count - 1] : at
      const isSame = kept && this.#isSameText(kept.page.bytes, at, end)
      const span = isSame ? { start: at, end, count: kept.count, kept } : this.spanAt(at, entry)
      spans.push(span)
      entry += span.count
      at = span.end + 1
    }
    for (const run of old) run.isRetired = true
    const runs = spans.reverse().map(({ start, end, count, kept }) => {
      const links = this.takeLinks(start)
      const run = kept ?? new Run(branch, this.pageOf(bytes, start, end, links), count)
      if (!samePages(run.page.pages, links)) run.page = this.maker.make(run.page.bytes, links)
      run.isRetired = false
      this.#fill(run, start)
      return run
    })
    for (const run of old) if (run.isRetired) this.#layout.clearExposure(run)
    return runs.reverse()
  }

  #isSameText(old: Uint8Array, start: number, end: number): boolean {
    const text = this.out.bytes.subarray(start, end)
    if (sameBytes(old, text)) return true
    this.foundEdit ||= haveSameMarks(old, text)
    return false
  }

  /** Gives `run` the objects and the references in the text from `start` on. */
  #fill(run: Run, start: number): void {
    let exposure = run.branch?.place.exposure ?? 0
    run.places = this.#written.take(start)
    for (const place of run.places) {
      place.run = run
      if (place.exposure > exposure) exposure = place.exposure
    }
    for (const place of this.#referred.take(start)) this.#layout.refer(place, run)
    if (exposure < run.exposure) this.#layout.clearExposure(run)
    this.#layout.exposeRun(run, exposure)
  }

  #compare(branch: Branch, runs: readonly Run[], bytes: Uint8Array): void {
    let at = branch.offsetOf(runs[0])
    for (const run of runs) {
      const end = at + run.count
      if (!sameBytes(run.page.bytes, bytes.subarray(at, end))) {
        run.page = this.pageOf(bytes, at, end)
        this.foundEdit = true
      }
      at = end
    }
    branch.replace(runs, runs, this.maker)
  }

  #visited(branch: Branch, isNew = false): void {
    const layout = this.#layout
    branch.round = this.#number
    const { least } = this.#options
    const wasPassedOver = !isNew && branch.exposure < least
    layout.exposeBranch(branch, branch.place.exposure)
    if (wasPassedOver && branch.exposure >= least) for (const run of branch.runs()) layout.due.add(run)
    branch.open.clear()
  }

  #release(run: Run): void {
    for (const place of run.places) {
      place.run = undefined
      this.#released.push(place)
    }
    run.places = []
  }

  #drop(branch: Branch): void {
    branch.place.pages = undefined
    for (const run of [...branch.runs()]) {
      this.#layout.clearExposure(run)
      this.#release(run)
      run.retire()
    }
  }

  #settle(): void {
    const layout = this.#layout
    for (const { pages } of this.#released)
      if (pages instanceof Branch && pages.round !== this.#number) this.#drop(pages)
    for (const place of this.#released) if (!place.run) this.#reassignOrForget(place)
    for (const { run } of this.#unlabelled) if (run) layout.due.add(run)
    for (const { run, exposure } of this.#raised) {
      if (!run) continue
      layout.exposeRun(run, exposure)
      if (exposure >= this.#options.least) layout.due.add(run)
    }
  }

  /**
   * Handles an object that is no longer written in any page. If a run still refers to it, that run becomes due and will
   * write it in full. Otherwise the object is forgotten.
   */
  #reassignOrForget(place: Place): void {
    const layout = this.#layout
    const { shared } = place
    const referrers = place.referrers()
    const nextRun = referrers.pop()
    if (nextRun) {
      layout.due.add(nextRun)
      layout.orphans.push(place)
    } else layout.places.delete(place.value)
    if (!shared) return
    shared.referrers = referrers
    // It may only have looked shared, as when a list is replaced by one with some of its items.
    if (referrers.length > 0) return
    layout.labels.release(shared.label)
    place.shared = undefined
  }
}
