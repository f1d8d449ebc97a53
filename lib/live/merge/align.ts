// Works out which elements of a list are certain to be in its later version, and where. It tries their ids, then their
// names, and then their indexes. An element in doubt gets no partner, as if it had been removed and another added.
//
// This is not a sequence diff. A diff picks one shortest script among several that fit, and a wrong guess here puts an
// edit on the wrong element. With `diffArrays` from the package diff (10.0) in its place, 19 of the 169 quick tests of
// merging and identity failed.

import { type Fingerprints, indexByUniqueKey } from './fingerprints.js'
import { isNode, type Part } from './graph.js'

/**
 * A few rows that have each other's content may have been edited, as when two users swap roles. From this many on, they
 * are taken to have moved.
 */
const MANY_ROWS = 8

/** For each element of `after`, its index in `before`, or -1. */
export function align(before: readonly Part[], after: readonly Part[], fingerprints: Fingerprints): number[] {
  if (before.length === after.length && startsWith(after, before, fingerprints)) return after.map((_, at) => at)
  return new Alignment(before, after, fingerprints).origins
}

export function startsWith(list: readonly Part[], start: readonly Part[], fingerprints: Fingerprints): boolean {
  return start.length <= list.length && start.every((part, at) => fingerprints.of(part) === fingerprints.of(list[at]))
}

/** One version of the list. */
class Version {
  readonly parts: readonly Part[]
  /** The indexes that no step has decided on yet. */
  readonly open: Set<number>

  constructor(parts: readonly Part[]) {
    this.parts = parts
    this.open = new Set(parts.keys())
  }

  /** For each key, the index of the element that has it, or `undefined` if several do. */
  indexBy<Key>(keysOf: (part: Part) => (Key | undefined)[]): Map<Key, number | undefined> {
    return indexByUniqueKey(this.parts.keys(), (at) => keysOf(this.parts[at]))
  }

  /** Whether most of the open elements have a key in `index` that no other element has. */
  isToldApartBy(index: ReadonlyMap<string, number | undefined>): boolean {
    return 2 * new Set([...index.values()].filter((at) => this.open.has(at as number))).size > this.open.size
  }
}

class Alignment {
  readonly origins: number[]
  readonly #a: Version
  readonly #b: Version
  readonly #fingerprints: Fingerprints

  constructor(before: readonly Part[], after: readonly Part[], fingerprints: Fingerprints) {
    this.origins = after.map(() => -1)
    this.#a = new Version(before)
    this.#b = new Version(after)
    this.#fingerprints = fingerprints
    this.#pairByIds()
    if (this.#isOpen) this.#pairByNames()
    // In a list that has shrunk, the same content can come from removing any element and editing its neighbours.
    if (this.#isOpen && after.length >= before.length) this.#pairByIndexes()
  }

  get #isOpen(): boolean {
    return this.#a.open.size > 0 && this.#b.open.size > 0
  }

  #pairByIds(): void {
    const [a, b] = [this.#a, this.#b].map((version) => version.indexBy((part) => [this.#fingerprints.idOf(part)]))
    for (const [id, i] of a) {
      const j = b.get(id)
      if (i !== undefined && j !== undefined) this.#pair(i, j)
    }
  }

  /**
   * Pairs elements by name, which is a text that no other element has. A name can be edited too, so a pair counts only
   * if the element kept its index, or is unchanged and has plausibly moved.
   */
  #pairByNames(): void {
    const [a, b, fingerprints] = [this.#a, this.#b, this.#fingerprints]
    const [namesA, namesB] = [a, b].map((version) => version.indexBy((part) => fingerprints.possibleNamesOf(part)))
    const isNamed = a.isToldApartBy(namesA) && b.isToldApartBy(namesB)
    const growth = b.parts.length - a.parts.length
    const links = new Map<string, readonly [number, number]>()
    for (const [name, i = -1] of namesA) {
      const j = namesB.get(name) ?? -1
      if (a.open.has(i) && b.open.has(j)) links.set(`${i} ${j}`, [i, j])
    }
    const [from, to] = [0, 1].map((end) => indexByUniqueKey(links.values(), (link) => [link[end]]))
    const isEqual = ([i, j]: readonly [number, number]): boolean =>
      fingerprints.of(a.parts[i]) === fingerprints.of(b.parts[j])
    const moved = [...links.values()].filter((link) => link[0] !== link[1] && isNode(a.parts[link[0]]) && isEqual(link))
    for (const [i, j] of links.values()) {
      const isInPlace = i === j && (growth >= 0 || isNamed)
      const isShifted = Math.abs(j - i) + Math.abs(growth - (j - i)) === Math.abs(growth)
      const hasMoved = isNamed && isEqual([i, j]) && (isShifted || moved.length >= MANY_ROWS)
      if ((isInPlace || hasMoved) && from.get(i) && to.get(j)) this.#pair(i, j)
      a.open.delete(i)
      b.open.delete(j)
    }
  }

  #pairByIndexes(): void {
    const [a, b, fingerprints] = [this.#a, this.#b, this.#fingerprints]
    const [contentsA, contentsB] = [a, b].map((version) => version.indexBy((part) => [fingerprints.of(part)]))
    const [featuresA, featuresB] = [a, b].map((version) => version.indexBy((part) => fingerprints.featuresOf(part)))
    const borrowed = this.#movedFeatures()
    const mayHaveMoved =
      borrowed.size > 0 || b.parts.slice(a.parts.length).some((added) => contentsA.has(fingerprints.of(added)))

    const isSame = (at: number, before: Part, after: Part): boolean => {
      if (fingerprints.of(before) === fingerprints.of(after)) {
        return !mayHaveMoved || [contentsA, contentsB].every((index) => index.get(fingerprints.of(before)) === at)
      }
      if (isNode(before) && isNode(after)) {
        const names = fingerprints.possibleNamesOf(before).filter((text) => featuresA.get(text) === at)
        const isRenamed =
          names.length > 0 && !fingerprints.possibleNamesOf(after).some((text) => featuresA.get(text) === at)
        if (isRenamed || fingerprints.idOf(before) !== fingerprints.idOf(after)) return false
      }
      const kept = fingerprints
        .featuresOf(before)
        .filter((feature) => featuresA.get(feature) === at && featuresB.get(feature) === at)
      return !mayHaveMoved || kept.length > (borrowed.get(at) ?? 0)
    }
    for (const at of a.open) if (b.open.has(at) && isSame(at, a.parts[at], b.parts[at])) this.#pair(at, at)
  }

  /**
   * For each index, how many features the element there has gained that another element has lost. Any move of an
   * element shows up in this way.
   */
  #movedFeatures(): Map<number, number> {
    const [a, b, fingerprints] = [this.#a.parts, this.#b.parts, this.#fingerprints]
    const lost = new Set<string>()
    const gained = new Map<number, string[]>()
    for (const [at, part] of b.entries()) {
      const isOld = at < a.length
      if (this.origins[at] === at || (isOld && fingerprints.of(a[at]) === fingerprints.of(part))) continue
      const [before, after] = [
        new Set(isOld ? fingerprints.featuresOf(a[at]) : []),
        new Set(fingerprints.featuresOf(part)),
      ]
      for (const feature of before) if (!after.delete(feature)) lost.add(feature)
      gained.set(at, [...after])
    }
    const counts = Array.from(
      gained,
      ([at, features]) => [at, features.filter((feature) => lost.has(feature)).length] as const,
    )
    return new Map(counts.filter(([, count]) => count > 0))
  }

  #pair(i: number, j: number): void {
    this.origins[j] = i
    this.#a.open.delete(i)
    this.#b.open.delete(j)
  }
}
