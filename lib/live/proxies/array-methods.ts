import { trackedOf } from './tracked-object.js'

type Method = (this: unknown, ...args: unknown[]) => unknown

const { includes, indexOf, lastIndexOf, push, shift, splice, unshift } = Array.prototype as unknown as Record<
  string,
  Method
>

/** A live array gives its elements in their live form, so one that is looked for must be in that form too. */
function searching(search: Method): Method {
  return function (this: unknown, element: unknown, ...rest: unknown[]): unknown {
    const found = search.call(this, trackedOf(element)?.show() ?? element, ...rest)
    return found === false || found === -1 ? search.call(this, element, ...rest) : found
  }
}

/** Through the proxy, each element that is moved along would take two traps, and draining a queue would take seconds. */
function moving(move: Method): Method {
  return function (this: unknown, ...args: unknown[]): unknown {
    const tracked = trackedOf(this)
    if (!tracked || tracked.proxy !== this) return move.apply(this, args)
    tracked.edited()
    const result = move.apply(
      tracked.raw,
      args.map((arg) => tracked.adopt(arg)),
    )
    return move === splice ? (result as unknown[]).map((removed) => tracked.child(removed)) : tracked.child(result)
  }
}

/** What a live array has in place of some built-in methods. */
export const ARRAY_METHODS: ReadonlyMap<unknown, Method> = new Map([
  ...[includes, indexOf, lastIndexOf].map((method) => [method, searching(method)] as const),
  ...[push, shift, splice, unshift].map((method) => [method, moving(method)] as const),
])
