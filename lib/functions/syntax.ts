// Parses the source of a function.

import { type AnyNode, type Expression, parseExpressionAt } from 'acorn'
import { bestEffort } from '../errors.js'

/** Syntax that depends on the surrounding code, such as `super`, is accepted here and left for the engine to refuse. */
const OPTIONS = {
  ecmaVersion: 'latest',
  checkPrivateFields: false,
  allowSuperOutsideMethod: true,
  allowImportExportEverywhere: true,
} as const

/** Gives `undefined` unless all of `source` is one expression that the parser knows. */
export function parseExpression(source: string): AnyNode | undefined {
  // The source is parsed inside a function, where `new.target` is allowed.
  const text = `function () { return ${source}\n}`
  const outer = bestEffort(() => parseExpressionAt(text, 0, OPTIONS))
  if (outer?.type !== 'FunctionExpression' || outer.body.body.length !== 1) return undefined
  return (outer.body.body[0] as { argument: Expression }).argument
}

/** Rewrites a method or an accessor as a function expression. That gets no name, as a name could hide a variable. */
export function expressionOf(source: string): string {
  if (parseExpression(source)) return source
  // An object literal can hold any method but a private one. The name is dropped anyway, so its `#` is removed.
  const text = `{${source.replace(/^((?:async|get|set)?\s*\*?\s*)#/, '$1 ')}}`
  const holder = bestEffort(() => parseExpressionAt(text, 0, OPTIONS))
  const [member] = holder?.type === 'ObjectExpression' ? holder.properties : []
  if (member?.type !== 'Property' || member.value.type !== 'FunctionExpression') return source
  const { async, generator, start, end } = member.value
  return `${async ? 'async ' : ''}function${generator ? '*' : ''} ${text.slice(start, end)}`
}
