import { REMOVED, trackedOf } from './tracked-object.js'

type Method = (this: unknown, ...args: unknown[]) => unknown

const { copyWithin, fill, includes, indexOf, lastIndexOf, push, reverse, shift, sort, splice, unshift } =
  Array.prototype as unknown as Record<string, Method>

/** A live array gives its elements in their live form, so one that is looked for must be in that form too. */
function searching(search: Method): Method {
  return function (this: unknown, element: unknown, ...rest: unknown[]): unknown {
    const found = search.call(this, trackedOf(element)?.liveForm() ?? element, ...rest)
    return found === false || found === -1 ? search.call(this, element, ...rest) : found
  }
}

/**
 * Runs the method on the raw array. Through the proxy, each element that shifts would take two traps, and draining a
 * queue would take seconds.
 */
function moving(move: Method): Method {
  return function (this: unknown, ...args: unknown[]): unknown {
    const tracked = trackedOf(this)
    if (!tracked || tracked.proxy !== this) return move.apply(this, args)
    const array = tracked.raw as unknown[]
    const items = args.map((arg) => tracked.adopt(arg))
    const { length } = array
    let report: Parameters<typeof tracked.edited>[0]
    let result: unknown
    try {
      result = move.apply(array, items)
      const start = startOf(move, length, args[0])
      const removed = move === splice ? (result as unknown[]).length : Math.max(0, length - array.length)
      if (start !== undefined)
        report = (tracking) => tracking.spliced(array, start, removed, array.length - length + removed)
    } finally {
      tracked.edited(report)
    }
    const liveForm = (item: unknown): unknown => tracked.child(item, REMOVED)
    return move === splice ? (result as unknown[]).map(liveForm) : liveForm(result)
  }
}

/** On a short array these methods may set nothing, but `update` must still learn that its callback tried to edit. */
function rearranging(rearrange: Method): Method {
  return function (this: unknown, ...args: unknown[]): unknown {
    trackedOf(this)?.edited(() => {})
    return rearrange.apply(this, args)
  }
}

/**
 * The first index that a call has changed. Gives `undefined` if the start of a `splice` is not a number, as converting
 * it could run the program's code.
 */
function startOf(move: Method, length: number, given: unknown): number | undefined {
  if (move !== splice) return move === push ? length : 0
  if (typeof given !== 'number') return undefined
  const start = Math.trunc(given) || 0
  return start < 0 ? Math.max(0, length + start) : Math.min(start, length)
}

/** The methods that a live array gives in place of the built-in ones, keyed by the built-in. */
export const ARRAY_METHODS: ReadonlyMap<unknown, Method> = new Map([
  ...[includes, indexOf, lastIndexOf].map((method) => [method, searching(method)] as const),
  ...[push, shift, splice, unshift].map((method) => [method, moving(method)] as const),
  ...[copyWithin, fill, reverse, sort].map((method) => [method, rearranging(method)] as const),
])
