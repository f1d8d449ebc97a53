import { type Definition, isPortable } from '../codec/text/portable.js'
import { bestEffort, describe, quote, reasonOf } from '../errors.js'
import { type AnyFunction, compile, helpersIn } from './compile.js'
import { freeVariables, IMPLICIT } from './free-variables.js'
import { cannotCompile, create, type PortableFunction } from './portable-function.js'
import { expressionOf, parseExpression } from './syntax.js'

// biome-ignore lint/suspicious/noExplicitAny: with `never`, a parameter that has no annotation could take no argument.
type Untyped = any

/** Names that tools put into a function, each with what to do about it. */
const INJECTED: readonly [RegExp, string][] = [
  [
    /^(__vi_import_\d+__|__vite_ssr_import_\d+__|import_\w+|\w+_\d+|\w+__WEBPACK_IMPORTED_MODULE_\d+\w*)$/,
    'If a transpiler wrote that for an import, copy the import to a constant of another name, and use and capture that',
  ],
  [/^(cov_\w+|__cov\w*)$/, 'That is a counter of test coverage. Put /* istanbul ignore next */ before the function'],
  [/^(__\w+|_[a-z]+(?:[A-Z_]\w*))$/, 'If that is a helper of a transpiler, give the transpiler a newer target'],
  [/^(require|module|exports)$/, "Use what is global, such as process.getBuiltinModule('node:fs')"],
]

/**
 * Gives a function that is stored as its source and the values in `captured`, so that another program can read and call
 * it. It is `fn` rebuilt in global scope and strict mode, with a constant for each name in `captured`. Throws a
 * `TypeError` if `fn` cannot be rebuilt, or uses a variable that is neither captured nor global.
 */
export function portable<Fn extends (...args: Untyped[]) => unknown>(fn: Fn, captured?: object): Fn & PortableFunction {
  if (isPortable(fn)) {
    if (captured === undefined) return fn as unknown as Fn & PortableFunction
    throw new TypeError('portable was given a function that is portable already, and so cannot capture more')
  }
  const source = expressionOf(sourceOf(fn))
  const name = typeof fn.name === 'string' ? fn.name : ''
  const length = Number.isSafeInteger(fn.length) ? fn.length : 0
  const definition: Definition = { source, name, length, captured: copyOf(captured) }
  const refuse = (problem: string, cause?: unknown): TypeError =>
    new TypeError(`${name ? quote(name) : 'this function'} cannot be portable: ${problem}`, cause ? { cause } : {})

  let compiled: AnyFunction
  try {
    compiled = compile(definition)
  } catch (error) {
    if (error instanceof EvalError) throw cannotCompile(error)
    if (!(error instanceof SyntaxError)) throw refuse(reasonOf(error))
    const remedy = 'It has to stand alone in strict mode, without super, import.meta or the #private members of a class'
    throw refuse(`${reasonOf(error)}. ${remedy}`, error)
  }
  const problem = problemWithVariables(definition)
  if (problem) throw refuse(problem)
  return create(definition, compiled) as unknown as Fn & PortableFunction
}

function sourceOf(fn: unknown): string {
  if (typeof fn !== 'function') throw new TypeError(`portable needs a function, not ${describe(fn)}`)
  const source = Function.prototype.toString.call(fn)
  if (/^function[^{(]*\(\)\s*\{\s*\[native code\]\s*\}\s*$/.test(source)) {
    const remedy = 'Call it from an arrow function, or register it in the option named'
    throw new TypeError(`a native or bound function cannot be portable, as it has no source. ${remedy}`)
  }
  if (/^class\b/.test(source) && Object.hasOwn(fn, 'prototype')) {
    throw new TypeError('a class cannot be portable. Register it in the option types, or define it inside a function')
  }
  const [property] = Object.keys(fn)
  if (property !== undefined) {
    throw new TypeError(
      `a function with properties cannot be portable, as ${quote(property)} would be lost. Capture that`,
    )
  }
  return source
}

function copyOf(captured: unknown = {}): Definition['captured'] {
  const prototype = typeof captured === 'object' && captured !== null ? Object.getPrototypeOf(captured) : undefined
  if (prototype === undefined || (prototype !== null && Object.getPrototypeOf(prototype) !== null)) {
    throw new TypeError(`what is captured must be a plain object of names, such as { rate }, not ${describe(captured)}`)
  }
  const copy = { ...(captured as object) }
  const [symbol] = Object.getOwnPropertySymbols(copy)
  if (symbol) throw new TypeError(`${describe(symbol)} cannot be captured, as no variable can have that name`)
  return copy
}

function problemWithVariables({ source, captured }: Definition): string | undefined {
  const tree = parseExpression(source)
  const free = tree && bestEffort(() => freeVariables(tree))
  // The engine has compiled the source, so it is only too new or too deep for the parser. A missing variable then fails
  // at the call.
  if (!free) return undefined
  const { used, assigned, tested } = free
  const outer = IMPLICIT.find((name) => used.has(name))
  if (outer) return `it uses the ${outer} of the code around it. Put what it needs in a variable, and capture that`

  const isCaptured = (name: string): boolean => Object.hasOwn(captured, name)
  const constant = [...assigned].find(isCaptured)
  if (constant) {
    return `it assigns to ${constant}, and what is captured is constant. Capture an object, and change a property of that`
  }
  const helpers = helpersIn(source)
  const missing = [...used].filter(
    (name) => !(isCaptured(name) || name in globalThis || helpers.has(name) || tested.has(name)),
  )
  if (missing.length === 0) return undefined
  const names = missing.join(', ')
  const remedy =
    INJECTED.find(([pattern]) => missing.some((name) => pattern.test(name)))?.[1].concat('. Otherwise capture') ??
    'Capture'
  return `it uses ${names}, which ${missing.length > 1 ? 'are' : 'is'} neither captured nor global. ${remedy} what it uses: portable(fn, { ${names} })`
}
