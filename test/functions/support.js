import { expect } from 'vitest'
import { Codec } from '../../lib/codec/index.js'
import { PortableFunction, portable } from '../../lib/functions.js'

/** A key, which unlike a passphrase takes no time to derive. */
export const secret = Buffer.alloc(32, 7)
export const OPTIONS = { types: { PortableFunction }, secret }
export const codec = new Codec({ types: OPTIONS.types, hasSecret: true })

/** A function with exactly this source, which no transpiler, formatter or linter has seen. */
export const written = (source) => new Function(`return ${source}`)()

export function counter(state = { count: 0 }) {
  return portable(() => ++state.count, { state })
}

/** The stored form of a function. */
export const tagOf = (source, captured = {}) => ({ $: 'function', v: { source, name: '', length: 0, captured } })

/** Leaves a mark as soon as it is evaluated, and is no one function. */
export const BREAKOUT = '0) }, globalThis.storedCodeRan = true, function () { return (() => 1'

export const failure = (code, message) => expect.objectContaining({ code, message: expect.stringMatching(message) })
