// Works out which elements of a list are certain to be in its later version, and where. It tries their ids, then their
// names, and then their indexes. An element in doubt gets no partner, as if it had been removed and another added.
//
// This is not a sequence diff. A diff picks one shortest script among several that fit, and a wrong guess here puts an
// edit on the wrong element. With `diffArrays` from the package diff (10.0) in its place, 19 of the 169 quick tests of
// merging and identity failed.

import { isNode, type Part } from './graph.js'
import { type Labels, soleHolders } from './labels.js'

/**
 * A few rows that have each other's content may have been edited, as when two users swap roles. From this many on, they
 * are taken to have moved.
 */
const MANY_ROWS = 8

/** For each element of `after`, its index in `before`, or -1. */
export function align(before: readonly Part[], after: readonly Part[], labels: Labels): number[] {
  if (before.length === after.length && startsWith(after, before, labels)) return after.map((_, at) => at)
  return new Alignment(before, after, labels).origins
}

export function startsWith(list: readonly Part[], start: readonly Part[], labels: Labels): boolean {
  return start.length <= list.length && start.every((part, at) => labels.of(part) === labels.of(list[at]))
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
    return soleHolders(this.parts.keys(), (at) => keysOf(this.parts[at]))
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
  readonly #labels: Labels

  constructor(before: readonly Part[], after: readonly Part[], labels: Labels) {
    this.origins = after.map(() => -1)
    this.#a = new Version(before)
    this.#b = new Version(after)
    this.#labels = labels
    this.#pairByIds()
    if (this.#isOpen) this.#pairByNames()
    // In a list that has shrunk, the same content can come from removing any element and editing its neighbours.
    if (this.#isOpen && after.length >= before.length) this.#pairByIndexes()
  }

  get #isOpen(): boolean {
    return this.#a.open.size > 0 && this.#b.open.size > 0
  }

  #pairByIds(): void {
    const [a, b] = [this.#a, this.#b].map((version) => version.indexBy((part) => [this.#labels.idOf(part)]))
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
    const [a, b, labels] = [this.#a, this.#b, this.#labels]
    const [namesA, namesB] = [a, b].map((version) => version.indexBy((part) => labels.textsOf(part)))
    const isNamed = a.isToldApartBy(namesA) && b.isToldApartBy(namesB)
    const growth = b.parts.length - a.parts.length
    const links = new Map<string, readonly [number, number]>()
    for (const [name, i = -1] of namesA) {
      const j = namesB.get(name) ?? -1
      if (a.open.has(i) && b.open.has(j)) links.set(`${i} ${j}`, [i, j])
    }
    const [from, to] = [0, 1].map((end) => soleHolders(links.values(), (link) => [link[end]]))
    const isEqual = ([i, j]: readonly [number, number]): boolean => labels.of(a.parts[i]) === labels.of(b.parts[j])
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
    const [a, b, labels] = [this.#a, this.#b, this.#labels]
    const [contentsA, contentsB] = [a, b].map((version) => version.indexBy((part) => [labels.of(part)]))
    const [traitsA, traitsB] = [a, b].map((version) => version.indexBy((part) => labels.traitsOf(part)))
    const borrowed = this.#borrowedTraits()
    const mayHaveMoved =
      borrowed.size > 0 || b.parts.slice(a.parts.length).some((added) => contentsA.has(labels.of(added)))

    const isSame = (at: number, before: Part, after: Part): boolean => {
      if (labels.of(before) === labels.of(after)) {
        return !mayHaveMoved || [contentsA, contentsB].every((index) => index.get(labels.of(before)) === at)
      }
      if (isNode(before) && isNode(after)) {
        const names = labels.textsOf(before).filter((text) => traitsA.get(text) === at)
        const isRenamed = names.length > 0 && !labels.textsOf(after).some((text) => traitsA.get(text) === at)
        if (isRenamed || labels.idOf(before) !== labels.idOf(after)) return false
      }
      const kept = labels.traitsOf(before).filter((trait) => traitsA.get(trait) === at && traitsB.get(trait) === at)
      return !mayHaveMoved || kept.length > (borrowed.get(at) ?? 0)
    }
    for (const at of a.open) if (b.open.has(at) && isSame(at, a.parts[at], b.parts[at])) this.#pair(at, at)
  }

  /**
   * For each index, how many features the element there has gained that another element has lost. Any move of an
   * element shows up in this way.
   */
  #borrowedTraits(): Map<number, number> {
    const [a, b, labels] = [this.#a.parts, this.#b.parts, this.#labels]
    const lost = new Set<string>()
    const gained = new Map<number, string[]>()
    for (const [at, part] of b.entries()) {
      const isOld = at < a.length
      if (this.origins[at] === at || (isOld && labels.of(a[at]) === labels.of(part))) continue
      const [before, after] = [new Set(isOld ? labels.traitsOf(a[at]) : []), new Set(labels.traitsOf(part))]
      for (const trait of before) if (!after.delete(trait)) lost.add(trait)
      gained.set(at, [...after])
    }
    const counts = Array.from(gained, ([at, traits]) => [at, traits.filter((trait) => lost.has(trait)).length] as const)
    return new Map(counts.filter(([, count]) => count > 0))
  }

  #pair(i: number, j: number): void {
    this.origins[j] = i
    this.#a.open.delete(i)
    this.#b.open.delete(j)
  }
}
