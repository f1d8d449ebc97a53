// Makes a function from its source, in global scope and strict mode.

import type { Definition } from '../codec/text/portable.js'
import { quote } from '../errors.js'

export type AnyFunction = (this: unknown, ...args: unknown[]) => unknown

const IDENTIFIER = /^[\p{ID_Start}$_][\p{ID_Continue}$\u200c\u200d]*$/u
const RESERVED = new Set(
  `arguments break case catch class const continue debugger default delete do else enum eval export extends false finally for
  function if implements import in instanceof interface let new null package private protected public return static super
  switch this throw true try typeof var void while with yield`.split(/\s+/),
)

/** With `keepNames`, which tsx turns on, esbuild passes each inner function to this helper. A bundle may number it. */
const NAME_HELPER = /\b__name\d*\b/g

/** The names that `compile` provides for what a transpiler has put in the source. */
export function helpersIn(source: string): Set<string> {
  return new Set(source.match(NAME_HELPER))
}

/**
 * Evaluates the source, which for anything but a function expression is to run it. Throws a `TypeError` for a captured
 * name that no variable can have, and what the engine throws.
 */
export function compile({ source, captured }: Definition): AnyFunction {
  const names = Object.keys(captured)
  const unfit = names.find((name) => !IDENTIFIER.test(name) || RESERVED.has(name))
  if (unfit !== undefined) throw new TypeError(`${quote(unfit)} cannot be captured, as no variable can have that name`)
  const constants = names.map((name, index) => `const ${name} = arguments[0][${index}];`).join('')
  const helpers = [...helpersIn(source)].filter((name) => !names.includes(name))
  const build = new Function(...helpers, `'use strict'; return function () { ${constants} return (${source}\n) }`)
  const made: unknown = build(...helpers.map(() => setName))(Object.values(captured))
  if (typeof made !== 'function') throw new TypeError('the source is not that of a function')
  return made as AnyFunction
}

function setName(target: object, value: string): object {
  return Object.defineProperty(target, 'name', { value, configurable: true })
}
