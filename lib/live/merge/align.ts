// Works out which element of a list became which element of its later version.

import { byName, isNode, type Part } from './graph.js'
import type { Labels } from './labels.js'
import { commonSubsequence, equalPairs, longestRising, type Pair } from './subsequence.js'

/** The indexes, in each list, of the unpaired elements between two pairs. */
type Gap = readonly [number[], number[]]

export class Alignment {
  /** For each element of the later list, its index in the earlier one, or -1 if it is new. */
  readonly origins: number[]
  /** The earlier indexes of the elements that are out of order. */
  readonly moved = new Set<number>()
  /** Those of the elements that have moved, or that may only have had their place taken by another. */
  readonly unsettled = new Set<number>()
  readonly #paired = new Set<number>()
  readonly #a: readonly Part[]
  readonly #b: readonly Part[]
  readonly #labels: Labels

  /** If it `mayGuess`, it pairs changed elements by position even where some were added or removed beside them. */
  constructor(a: readonly Part[], b: readonly Part[], labels: Labels, mayGuess: boolean) {
    this.origins = b.map(() => -1)
    this.#a = a
    this.#b = b
    this.#labels = labels
    const anchors = this.#pairEqual()
    if (this.#paired.size === Math.min(a.length, b.length)) return
    for (const gap of this.#gaps(anchors)) this.#pairSimilar(gap)
    const inOrder = this.origins.flatMap((i, j): Pair[] => (i < 0 || this.moved.has(i) ? [] : [[i, j]]))
    for (const [from, to] of this.#gaps(inOrder)) {
      const isAppend = from.length < to.length && to.at(-1) === b.length - 1
      if (from.length !== to.length && !isAppend && !mayGuess) continue
      for (const [at, i] of from.slice(0, to.length).entries()) {
        if (this.#mayBeSame(i, to[at])) this.#pair(i, to[at])
        if (from.length !== to.length && isNode(a[i])) this.unsettled.add(i)
      }
    }
  }

  /** Pairs the elements that have the same id or content, and gives those that are in order. */
  #pairEqual(): Pair[] {
    const [a, b] = [this.#a, this.#b]
    const labels = this.#labels
    const repeated = new Set([a, b].flatMap((list) => repeatsIn(list.map((part) => labels.keyOf(part)))))
    const keyOf = (part: Part): number => (repeated.has(labels.keyOf(part)) ? labels.of(part) : labels.keyOf(part))
    const [keysA, keysB] = [a.map(keyOf), b.map(keyOf)]
    const inPlace = keysA.flatMap((key, at): Pair[] => (key === keysB[at] ? [[at, at]] : []))
    const common = inPlace.length === Math.min(a.length, b.length) ? inPlace : commonSubsequence(keysA, keysB)
    const anchors = inPlace.length >= common.length ? inPlace : common
    for (const [i, j] of anchors) this.#pair(i, j)

    const [from, to] = this.#unpaired([-1, -1], [a.length, b.length])
    const moves = equalPairs(
      from.map((i) => keysA[i]),
      to.map((j) => keysB[j]),
    )
    for (const [x, y] of moves) {
      // A number that was overwritten in one place may well turn up in another without having moved.
      const isMove = anchors !== inPlace || isNode(a[from[x]])
      if (isMove || (moves.length === from.length && !repeated.has(keysA[from[x]]))) this.#pair(from[x], to[y], true)
    }
    return anchors
  }

  /** Pairs each changed object with the one that has most of the properties that only it had. */
  #pairSimilar([from, to]: Gap): void {
    if (from.length + to.length === 2) return
    // Where position would do, a number is too weak a reason to depart from it.
    const countsNumbers = from.length !== to.length
    const holders = this.#soleHolders(this.#b, to, countsNumbers)
    const votes = new Map<number, Map<number, number>>()
    for (const [property, i] of this.#soleHolders(this.#a, from, countsNumbers)) {
      const j = holders.get(property) ?? -1
      if (i < 0 || j < 0 || !this.#mayBeSame(i, j)) continue
      const counts = votes.get(i) ?? new Map<number, number>()
      votes.set(i, counts.set(j, (counts.get(j) ?? 0) + 1))
    }
    const winners = from.flatMap((i): Pair[] => {
      const [best, next] = [...(votes.get(i) ?? [])].sort((x, y) => y[1] - x[1])
      return best && best[1] !== next?.[1] ? [[i, best[0]]] : []
    })
    const contested = new Set(repeatsIn(winners.map(([, j]) => j)))
    const pairs = winners.filter(([, j]) => !contested.has(j))
    const inOrder = new Set(longestRising(pairs))
    for (const pair of pairs) this.#pair(pair[0], pair[1], !inOrder.has(pair))
  }

  /** For each property with its value, the index of the element that has it, or -1 if several do. */
  #soleHolders(list: readonly Part[], indexes: readonly number[], countsNumbers: boolean): Map<string, number> {
    const holders = new Map<string, number>()
    for (const [part, index] of new Map(indexes.map((at) => [list[at], at]))) {
      if (!isNode(part)) continue
      for (const [name, child] of byName(part)) {
        // Unrelated objects share flags and defaults.
        if (!child || child === true || (!countsNumbers && typeof child === 'number')) continue
        const property = `${this.#labels.of(child)} ${name}`
        holders.set(property, holders.has(property) ? -1 : index)
      }
    }
    return holders
  }

  /** Those that have elements of both lists. */
  #gaps(anchors: readonly Pair[]): Gap[] {
    const ends: Pair[] = [...anchors, [this.#a.length, this.#b.length]]
    return ends.flatMap((end, at) => {
      const gap = this.#unpaired(at > 0 ? ends[at - 1] : [-1, -1], end)
      return gap[0].length > 0 && gap[1].length > 0 ? [gap] : []
    })
  }

  #unpaired(after: Pair, before: Pair): Gap {
    const gap: Gap = [[], []]
    for (let i = after[0] + 1; i < before[0]; i++) if (!this.#paired.has(i)) gap[0].push(i)
    for (let j = after[1] + 1; j < before[1]; j++) if (this.origins[j] < 0) gap[1].push(j)
    return gap
  }

  #mayBeSame(i: number, j: number): boolean {
    const [before, after] = [this.#labels.idOf(this.#a[i]), this.#labels.idOf(this.#b[j])]
    return before === undefined || after === undefined || before === after
  }

  #pair(i: number, j: number, isMove = false): void {
    this.origins[j] = i
    this.#paired.add(i)
    if (isMove) for (const set of [this.moved, this.unsettled]) set.add(i)
  }
}

function repeatsIn(keys: readonly number[]): number[] {
  const seen = new Set<number>()
  return keys.filter((key) => seen.size === seen.add(key).size)
}
