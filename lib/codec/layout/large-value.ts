import { bestEffort } from '../../errors.js'
import { type Content, type Paged, type PageMaker, sizeOf } from '../../store/page.js'
import { MAX_RECORD_BYTES } from '../../store/record.js'
import type { Codec } from '../codec.js'
import { JsonWriter } from '../encode/json-writer.js'
import type { Suspect } from '../encode/nodes.js'
import { join } from '../pages/join.js'
import { LARGE_BYTES } from '../pages/sizes.js'
import { haveSamePages, sameContent } from '../payload.js'
import { ALIASED, EXPOSED, type Exposure, type Exposures, UNGUARDED } from './exposure.js'
import { Layout } from './layout.js'
import { Round } from './round.js'
import { Tracing } from './tracing.js'

/**
 * Where to look for edits beside those that were reported, and those to binary data: nowhere, in the next few pages
 * that have the program's own objects, in all of those, or wherever there could be any.
 */
export type Search = 'reported' | 'some own' | 'own' | 'all'

/** What an encoder is told of the objects of its value. */
export type Tracking = Pick<Layout, 'gave' | 'changed' | 'spliced' | 'replaced' | 'expose' | 'exposeShared'>

const LEAST: Record<Search, Exposure> = { reported: EXPOSED, 'some own': EXPOSED, own: ALIASED, all: UNGUARDED }
/** About a millisecond's worth. */
const RUNS_PER_POLL = 8
const OWN_RUNS_PER_SAVE = 4
/** Past this many rounds it is quicker to start afresh. */
const MAX_ROUNDS = 16

/** Encodes one large live value again and again, at the cost of what has changed in it. */
export class LargeValue {
  /** How many bytes the last search has encoded only because no layout could follow them. */
  bytesUnfollowed = 0
  readonly #codec: Codec
  readonly #value: object
  readonly #key: string
  readonly #maker: PageMaker
  readonly #exposures: Exposures
  #layout: Layout | undefined
  /** The content that it last gave. It is the layout's, or one with the same meaning. */
  #content: Content | undefined
  /** The baseline that it was last compared with. */
  #compared: Content | undefined
  /** Whether the program has been seen to edit through its own references. */
  #editsOwn = false
  /** Whether the search that is running is certain of an edit. */
  #hasEdits = false
  #isEncoding = false
  /** Whether the program's own code has used the value while it was being encoded. The layout has missed that. */
  #wasDisturbed = false

  constructor(codec: Codec, value: object, key: string, maker: PageMaker, exposures: Exposures) {
    this.#codec = codec
    this.#value = value
    this.#key = key
    this.#maker = maker
    this.#exposures = exposures
  }

  /** Absent while it would encode the whole value anyway. */
  get tracking(): Tracking | undefined {
    this.#wasDisturbed ||= this.#isEncoding
    return this.#layout
  }

  /** Whether it has objects of the program's own that a search for what was reported passes over. */
  get hasOwnObjects(): boolean {
    return (this.#layout?.ownRuns ?? 0) > 0
  }

  /** Takes on the pages that the value was just read from. If it cannot, the first search encodes it all. */
  trace(content: Paged, shared: ReadonlyMap<number, object>): void {
    const layout = new Layout(this.#value, this.#codec.unwrap)
    const out = JsonWriter.take()
    this.#layout = bestEffort(() => {
      const tracing = new Tracing(layout, out, content, shared)
      tracing.run(this.#codec.walk(out, tracing, this.#key))
      layout.exposeAll(this.#exposures.of(this.#value))
      return layout
    })
    out.release()
    this.#content = content
  }

  /** The value's content, unless that is `baseline`. Throws if it cannot be stored. */
  changes(baseline: Content | undefined, search: Search): Content | undefined {
    const isKnown = baseline === this.#content || baseline === this.#compared
    this.#isEncoding = true
    this.bytesUnfollowed = 0
    try {
      const revised = this.#revise(search)
      const content = revised ?? this.#encodeAfresh()
      const isSame = baseline && (revised && isKnown ? haveSamePages : sameContent)(content, baseline)
      this.#content = isSame ? baseline : content
      this.#compared = baseline
      return isSame ? undefined : content
    } finally {
      if (this.#wasDisturbed) this.#layout = undefined
      this.#isEncoding = false
      this.#wasDisturbed = false
    }
  }

  #revise(search: Search): Content | undefined {
    const layout = this.#layout
    if (!layout) return undefined
    const before = layout.content
    this.#hasEdits = layout.edited.size > 0
    // An edit to an own object should be saved with a reported one from the same moment, unless that costs too much.
    const takesOwn = search === 'reported' && (this.#editsOwn || layout.ownRuns <= OWN_RUNS_PER_SAVE)
    if (!this.#update(layout, takesOwn ? ALIASED : LEAST[search])) return undefined
    if (search === 'some own' && !this.#poll(layout)) return undefined
    const { content } = layout
    if (content === before) return this.#content
    if (content.pages.length === 0 || content.size < LARGE_BYTES / 2) return undefined
    // Which of its places a shared object is written in can change when nothing else has.
    return !this.#hasEdits && layout.labels.any && this.#content && sameContent(content, this.#content)
      ? this.#content
      : content
  }

  #poll(layout: Layout): boolean {
    const { content } = layout
    layout.lookAtNext(RUNS_PER_POLL)
    if (!this.#update(layout, undefined)) return false
    this.#editsOwn ||= layout.content !== content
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

  /** Encodes what is due, and all of the `least` exposure. Says whether it could, and otherwise drops the layout. */
  #update(layout: Layout, least: Exposure | undefined): boolean {
    this.#layout = undefined
    if (least) layout.lookAt(least)
    if (layout.due.size + layout.edited.size > 0) {
      const suspects = bestEffort(() => this.#encodeDue(layout, least))
      if (!suspects || layout.content.size > MAX_RECORD_BYTES) return false
      this.#codec.check(this.#value, suspects, this.#key)
    }
    this.#layout = layout
    return true
  }

  #encodeDue(layout: Layout, least: Exposure | undefined): Suspect[] | undefined {
    const scrutiny = { least: least ?? ((EXPOSED + 1) as Exposure), isPoll: !least, exposures: this.#exposures }
    const suspects: Suspect[] = []
    for (let rounds = 0; layout.due.size + layout.edited.size > 0; rounds++) {
      if (rounds === MAX_ROUNDS) return undefined
      const out = JsonWriter.take()
      const round = new Round(layout, out, this.#maker, scrutiny)
      const walk = this.#codec.walk(out, round, this.#key)
      round.run(walk)
      out.release()
      if (out.stopReason) return undefined
      this.#hasEdits ||= round.foundEdit
      this.bytesUnfollowed += round.bytesUnfollowed
      for (const suspect of walk.suspects) suspects.push(suspect)
    }
    return suspects
  }
}
