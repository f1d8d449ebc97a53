// Which objects of a large live value are in which of its pages, so that only those with edits are encoded again.

import type { Paged } from '../../store/page.js'
import type { Unwrap } from '../encode/node-factory.js'
import { Labels } from '../pages/labels.js'
import { Branch, NO_PAGE, Place, Run } from './branch.js'
import { ALIASED, EXPOSED, type Exposure } from './exposure.js'

/**
 * A layout does not list every object of a value that was read, as that would take longer than reading it. An object
 * gets its place when the program is given it, or when its page is encoded. Until then, the program can reach it only
 * through an exposed object, whose page is compared anyway.
 */
export class Layout {
  readonly value: object
  readonly root = new Run(undefined, NO_PAGE, 1)
  readonly places = new Map<object | string, Place>()
  readonly labels: Labels
  /** The runs that are known to have edits. */
  readonly edited = new Set<Run>()
  /** Runs that may have no edits, but are to be encoded in the next round. */
  readonly due = new Set<Run>()
  /**
   * Shared objects that were removed from the page in which they were written. Each must now be written in a page that
   * refers to it.
   */
  orphans: Place[] = []
  /** The lowest exposure of any object in this value. */
  floor: Exposure = 0
  /** The runs that may have unreported edits, indexed by their exposure. */
  readonly #runsByExposure = [new Set<Run>(), new Set<Run>(), new Set<Run>(), new Set<Run>()]
  #pollCursor: Iterator<Run> | undefined

  constructor(value: object, unwrap: Unwrap) {
    this.value = value
    this.labels = new Labels(unwrap)
  }

  /** The value as it was last encoded or read. */
  get content(): Paged {
    return this.root.page
  }

  set content(content: Paged) {
    this.root.page = { ...NO_PAGE, ...content }
  }

  placeOf(value: object | string, run?: Run): Place {
    let place = this.places.get(value)
    if (!place) {
      place = new Place(value, run)
      this.places.set(value, place)
    }
    return place
  }

  /** Says that the program is being given `child`, which `holder` has under `key`. */
  handedOut(holder: object, key: unknown, child: object): void {
    const place = this.places.get(holder)
    if (!place) return
    const run = place.pages instanceof Branch ? place.pages.runOf(key) : place.run
    if (run) this.placeOf(child, run)
    else if (place.pages instanceof Branch) this.#note(place.pages.break())
  }

  /** Says that what `object` has under `key` has just been set or deleted. */
  changed(object: object, key: unknown): void {
    this.#follow(object, (branch) => branch.edited(key))
  }

  spliced(array: object, start: number, removed: number, added: number): void {
    this.#follow(array, (branch) => branch.spliced(start, removed, added))
  }

  /** Says that `object` has changed in any way. */
  replaced(object: object): void {
    this.#follow(object, (branch) => branch.break())
  }

  /** Says that `object`, and everything in it, could from now on change without a proxy seeing it. */
  expose(object: object, exposure: Exposure): void {
    const place = this.places.get(object)
    if (!place?.run || place.exposure >= exposure) return
    place.exposure = exposure
    this.exposeRun(place.run, exposure)
    if (place.pages instanceof Branch) this.exposeBranch(place.pages, exposure)
  }

  /** As `expose` for the whole value, and at once for all its pages. */
  exposeAll(exposure: Exposure): void {
    if (exposure <= this.floor) return
    this.floor = exposure
    this.exposeRun(this.root, exposure)
    for (const { pages } of this.places.values()) if (pages instanceof Branch) this.exposeBranch(pages, exposure)
  }

  /** As `expose`, for every object that is in two places, or that may be since it was last encoded. */
  exposeShared(exposure: Exposure): void {
    if (this.edited.size > 0) this.exposeAll(exposure)
    else for (const { shared, value } of this.places.values()) if (shared) this.expose(value as object, exposure)
  }

  /** How many runs hold `ALIASED` objects. */
  get aliasedRuns(): number {
    return this.#runsByExposure[ALIASED].size
  }

  exposeRun(run: Run, exposure: Exposure): void {
    if (exposure <= run.exposure) return
    this.clearExposure(run)
    run.exposure = exposure
    this.#runsByExposure[exposure].add(run)
  }

  exposeBranch(branch: Branch, given: Exposure): void {
    // No proxy ever sees an edit to binary data, and it is quick to compare, so every save compares it.
    const exposure = given === ALIASED && branch.content.kind === 'binary' ? EXPOSED : given
    if (exposure <= branch.exposure) return
    branch.exposure = exposure
    for (const run of branch.runs()) this.exposeRun(run, exposure)
  }

  clearExposure(run: Run): void {
    if (run.exposure > 0) this.#runsByExposure[run.exposure].delete(run)
    run.exposure = 0
  }

  /** Makes every run due that has this exposure or a higher one. */
  markExposedDue(exposure: Exposure): void {
    for (const runs of this.#runsByExposure.slice(exposure)) for (const run of runs) this.due.add(run)
  }

  /** Makes the next `count` of the `ALIASED` runs due. Repeated calls go round all of them. */
  markNextAliasedDue(count: number): void {
    const runs = this.#runsByExposure[ALIASED]
    for (let left = Math.min(count, runs.size); left > 0; ) {
      this.#pollCursor ??= runs.values()
      const next = this.#pollCursor.next()
      if (next.done) this.#pollCursor = undefined
      else {
        this.due.add(next.value)
        left--
      }
    }
  }

  /** Notes that `run` has a reference to a shared object. */
  refer(place: Place, run: Run): void {
    const { shared } = place
    if (!shared || shared.referrers.at(-1) === run || shared.referrers.push(run) < shared.pruneAt) return
    shared.referrers = place.referrers()
    shared.pruneAt = 4 + 2 * shared.referrers.length
  }

  #follow(object: object, change: (branch: Branch) => Run[]): void {
    const place = this.places.get(object)
    if (!(place?.pages instanceof Branch)) this.#note(place?.run ? [place.run] : [])
    else if (!place.pages.isBroken) this.#note(change(place.pages))
  }

  #note(runs: readonly Run[]): void {
    for (const run of runs) this.edited.add(run)
  }
}
