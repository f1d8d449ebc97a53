import { bestEffort } from '../../errors.js'
import { type Content, type Paged, type PageMaker, sizeOf } from '../../store/page.js'
import { MAX_RECORD_BYTES } from '../../store/record.js'
import type { Codec } from '../codec.js'
import { JsonWriter } from '../encode/json-writer.js'
import type { InstanceToAudit } from '../encode/node-factory.js'
import { join } from '../pages/join.js'
import { LARGE_BYTES } from '../pages/sizes.js'
import { haveSamePages, sameContent } from '../payload.js'
import { EncodingRound } from './encoding-round.js'
import { ALIASED, EXPOSED, type Exposure, type Exposures, UNGUARDED } from './exposure.js'
import { Layout } from './layout.js'
import { LayoutTracer } from './layout-tracer.js'

/**
 * Which pages a save encodes again to look for edits:
 * - `reported`: those with an edit that a proxy reported, and those that are `EXPOSED`, as binary data is.
 * - `some own`: also the next few that hold `ALIASED` objects, which the program put in and may still refer to.
 * - `own`: also all that hold such objects.
 * - `all`: every page that could have changed.
 */
export type Search = 'reported' | 'some own' | 'own' | 'all'

/** The methods by which proxies tell a layout what the program does with the value. */
export type Tracking = Pick<Layout, 'handedOut' | 'changed' | 'spliced' | 'replaced' | 'expose' | 'exposeShared'>

/** The lowest exposure of the runs that each search encodes again. */
const LEAST_EXPOSURE: Record<Search, Exposure> = {
  reported: EXPOSED,
  'some own': EXPOSED,
  own: ALIASED,
  all: UNGUARDED,
}
/** Encoding this many runs takes about a millisecond. */
const RUNS_PER_POLL = 8
const ALIASED_RUNS_PER_SAVE = 4
/** Past this many rounds it is quicker to start afresh. */
const MAX_ROUNDS = 16

/** Encodes one large live value again and again, at the cost of what has changed in it. */
export class LargeValue {
  /** How many bytes the last search had to encode because the layout cannot track edits inside them. */
  bytesUnfollowed = 0
  readonly #codec: Codec
  readonly #value: object
  readonly #key: string
  readonly #maker: PageMaker
  readonly #exposures: Exposures
  #layout: Layout | undefined
  /** The content from the last search or read. It is the layout's content, or one that decodes to the same value. */
  #content: Content | undefined
  /** The baseline that the last search compared with. */
  #compared: Content | undefined
  /** Whether the program has been seen to edit through its own references. */
  #editsThroughAliases = false
  /** Whether the search that is running is certain of an edit. */
  #hasEdits = false
  #isEncoding = false
  /**
   * Set if the program's code, such as a getter, used the value while it was being encoded. The layout may have missed
   * an edit, and is dropped.
   */
  #wasUsedWhileEncoding = false

  constructor(codec: Codec, value: object, key: string, maker: PageMaker, exposures: Exposures) {
    this.#codec = codec
    this.#value = value
    this.#key = key
    this.#maker = maker
    this.#exposures = exposures
  }

  /** Absent while there is no layout, in which case the next search encodes the whole value anyway. */
  get tracking(): Tracking | undefined {
    this.#wasUsedWhileEncoding ||= this.#isEncoding
    return this.#layout
  }

  /** Whether the value holds `ALIASED` objects, whose edits a `reported` search may miss. */
  get hasOwnObjects(): boolean {
    return (this.#layout?.aliasedRuns ?? 0) > 0
  }

  /**
   * Builds the layout from the pages that the value was just read from. If that fails, the first search encodes the
   * whole value.
   */
  trace(content: Paged, shared: ReadonlyMap<number, object>): void {
    const layout = new Layout(this.#value, this.#codec.unwrap)
    const out = JsonWriter.take()
    this.#layout = bestEffort(() => {
      const tracer = new LayoutTracer(layout, out, content, shared)
      tracer.run(this.#codec.streamingEncoder(out, tracer, this.#key))
      layout.exposeAll(this.#exposures.of(this.#value))
      return layout
    })
    out.release()
    this.#content = content
  }

  /** Gives the value's content, or `undefined` if it equals `baseline`. Throws if the value cannot be stored. */
  changes(baseline: Content | undefined, search: Search): Content | undefined {
    const isKnown = baseline === this.#content || baseline === this.#compared
    this.#isEncoding = true
    this.bytesUnfollowed = 0
    try {
      const revised = this.#encodeWithLayout(search)
      const content = revised ?? this.#encodeAfresh()
      const isSame = baseline && (revised && isKnown ? haveSamePages : sameContent)(content, baseline)
      this.#content = isSame ? baseline : content
      this.#compared = baseline
      return isSame ? undefined : content
    } finally {
      if (this.#wasUsedWhileEncoding) this.#layout = undefined
      this.#isEncoding = false
      this.#wasUsedWhileEncoding = false
    }
  }

  #encodeWithLayout(search: Search): Content | undefined {
    const layout = this.#layout
    if (!layout) return undefined
    const before = layout.content
    this.#hasEdits = layout.edited.size > 0
    // An edit through the program's own reference should be saved together with a reported edit from the same moment,
    // unless looking for it costs too much.
    const includesAliased =
      search === 'reported' && (this.#editsThroughAliases || layout.aliasedRuns <= ALIASED_RUNS_PER_SAVE)
    if (!this.#update(layout, includesAliased ? ALIASED : LEAST_EXPOSURE[search])) return undefined
    if (search === 'some own' && !this.#poll(layout)) return undefined
    const { content } = layout
    if (content === before) return this.#content
    if (content.pages.length === 0 || content.size < LARGE_BYTES / 2) return undefined
    // A shared object may now be written at another of its places, which changes the pages but not the value.
    return !this.#hasEdits && layout.labels.any && this.#content && sameContent(content, this.#content)
      ? this.#content
      : content
  }

  #poll(layout: Layout): boolean {
    const { content } = layout
    layout.markNextAliasedDue(RUNS_PER_POLL)
    if (!this.#update(layout, undefined)) return false
    this.#editsThroughAliases ||= layout.content !== content
    return true
  }

  #encodeAfresh(): Content {
    const layout = new Layout(this.#value, this.#codec.unwrap)
    layout.floor = this.#exposures.floor()
    layout.due.add(layout.root)
    if (!this.#update(layout, undefined)) {
      const whole = this.#codec.encodeWhole(this.#value, this.#key)
      this.bytesUnfollowed = sizeOf(whole)
      return whole
    }
    if (layout.content.pages.length > 0) return layout.content
    this.#layout = undefined
    return join(layout.content)
  }

  /**
   * Encodes the runs that are due, and all whose exposure is `least` or more. If that fails, it drops the layout and
   * returns false.
   */
  #update(layout: Layout, least: Exposure | undefined): boolean {
    this.#layout = undefined
    if (least) layout.markExposedDue(least)
    if (layout.due.size + layout.edited.size > 0) {
      const toAudit = bestEffort(() => this.#encodeDue(layout, least))
      if (!toAudit || layout.content.size > MAX_RECORD_BYTES) return false
      this.#codec.check(this.#value, toAudit, this.#key)
    }
    this.#layout = layout
    return true
  }

  #encodeDue(layout: Layout, least: Exposure | undefined): InstanceToAudit[] | undefined {
    const options = { least: least ?? ((EXPOSED + 1) as Exposure), isPoll: !least, exposures: this.#exposures }
    const toAudit: InstanceToAudit[] = []
    for (let rounds = 0; layout.due.size + layout.edited.size > 0; rounds++) {
      if (rounds === MAX_ROUNDS) return undefined
      const out = JsonWriter.take()
      const round = new EncodingRound(layout, out, this.#maker, options)
      const encoder = this.#codec.streamingEncoder(out, round, this.#key)
      round.run(encoder)
      out.release()
      if (out.stopReason) return undefined
      this.#hasEdits ||= round.foundEdit
      this.bytesUnfollowed += round.bytesUnfollowed
      for (const instance of encoder.toAudit) toAudit.push(instance)
    }
    return toAudit
  }
}
