import { partOf } from './part.js'

type Method = (this: unknown, ...args: unknown[]) => unknown

const { includes, indexOf, lastIndexOf, push, shift, splice, unshift } = Array.prototype as unknown as Record<
  string,
  Method
>

/** A live array gives its elements in their live form, so one that is looked for must be in that form too. */
function searching(search: Method): Method {
  return function (this: unknown, element: unknown, ...rest: unknown[]): unknown {
    const found = search.call(this, partOf(element)?.show() ?? element, ...rest)
    return found === false || found === -1 ? search.call(this, element, ...rest) : found
  }
}

/** Through the proxy, each element that is moved along would take two traps, and draining a queue would take seconds. */
function moving(move: Method): Method {
  return function (this: unknown, ...args: unknown[]): unknown {
    const part = partOf(this)
    if (!part || part.face !== this) return move.apply(this, args)
    part.edited()
    const result = move.apply(
      part.raw,
      args.map((arg) => part.adopt(arg)),
    )
    return move === splice ? (result as unknown[]).map((removed) => part.child(removed)) : part.child(result)
  }
}

/** What a live array has in place of some built-in methods. */
export const ARRAY_METHODS: ReadonlyMap<unknown, Method> = new Map([
  ...[includes, indexOf, lastIndexOf].map((method) => [method, searching(method)] as const),
  ...[push, shift, splice, unshift].map((method) => [method, moving(method)] as const),
])
