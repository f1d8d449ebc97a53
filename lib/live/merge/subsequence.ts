// What two lists of numbers have in common, in about linear time.

/** An index in one list, and an index in the other. */
export type Pair = readonly [number, number]

const STEPS_PER_ELEMENT = 64

/** Equal elements that are in the same order in both: as many as there are, unless the lists differ in many places. */
export function commonSubsequence(a: readonly number[], b: readonly number[]): Pair[] {
  const shorter = Math.min(a.length, b.length)
  let start = 0
  let end = 0
  while (start < shorter && a[start] === b[start]) start++
  while (start + end < shorter && a.at(-1 - end) === b.at(-1 - end)) end++
  const [restA, restB] = [a.slice(start, a.length - end), b.slice(start, b.length - end)]
  const middle = start + end === shorter ? [] : (myers(restA, restB) ?? longestRising(equalPairs(restA, restB)))
  return [
    ...Array.from({ length: start }, (_, at): Pair => [at, at]),
    ...middle.map(([i, j]): Pair => [start + i, start + j]),
    ...Array.from({ length: end }, (_, at): Pair => [a.length - end + at, b.length - end + at]),
  ]
}

/** Pairs the nth occurrence of each number in `a` with its nth in `b`. */
export function equalPairs(a: readonly number[], b: readonly number[]): Pair[] {
  const places = new Map<number, number[]>()
  for (let j = b.length - 1; j >= 0; j--) if (!places.get(b[j])?.push(j)) places.set(b[j], [j])
  const pairs: Pair[] = []
  for (const [i, key] of a.entries()) {
    const j = places.get(key)?.pop()
    if (j !== undefined) pairs.push([i, j])
  }
  return pairs
}

/** The most pairs whose second indexes rise, as their first do. */
export function longestRising(pairs: readonly Pair[]): Pair[] {
  const ends: number[] = []
  const previous = pairs.map(([, j], at) => {
    let [low, high] = [0, ends.length]
    while (low < high) {
      const middle = (low + high) >> 1
      if (pairs[ends[middle]][1] < j) low = middle + 1
      else high = middle
    }
    ends[low] = at
    return low > 0 ? ends[low - 1] : -1
  })
  const rising: Pair[] = []
  for (let at = ends.at(-1) ?? -1; at >= 0; at = previous[at]) rising.push(pairs[at])
  return rising.reverse()
}

/** Myers's diff, which is quadratic in the differences, and so gives up when there are many. */
function myers(a: readonly number[], b: readonly number[]): Pair[] | undefined {
  // `rows[edits][removals]` is how far into `a` a path gets with so many edits, of which so many are removals.
  const rows: Int32Array[] = []
  let budget = STEPS_PER_ELEMENT * (a.length + b.length)
  for (let edits = 0; budget > 0; edits++) {
    const row = new Int32Array(edits + 1)
    rows.push(row)
    for (let removals = 0; removals <= edits; removals++, budget--) {
      const offset = edits - 2 * removals
      let [i] = lastEdit(rows, edits, removals)
      for (; i < a.length && a[i] === b[i + offset]; budget--) i++
      row[removals] = i
      if (i >= a.length && i + offset >= b.length) return traceBack(rows, removals)
    }
  }
  return undefined
}

/** Where in `a` the best path stands after its last edit, and how many removals it had before that. */
function lastEdit(rows: readonly Int32Array[], edits: number, removals: number): Pair {
  if (edits === 0) return [0, 0]
  const row = rows[edits - 1]
  const isInsertion = removals === 0 || (removals < edits && row[removals - 1] < row[removals])
  return isInsertion ? [row[removals], removals] : [row[removals - 1] + 1, removals - 1]
}

function traceBack(rows: readonly Int32Array[], allRemovals: number): Pair[] {
  const pairs: Pair[] = []
  for (let edits = rows.length - 1, removals = allRemovals; edits >= 0; edits--) {
    const [start, earlier] = lastEdit(rows, edits, removals)
    for (let i = rows[edits][removals] - 1; i >= start; i--) pairs.push([i, i + edits - 2 * removals])
    removals = earlier
  }
  return pairs.reverse()
}
