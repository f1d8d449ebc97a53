// Reflection cannot see `#private` members, so the only sign of them is in the source of the class.

import jsTokens from 'js-tokens'

/** What TypeScript, esbuild, Babel and SWC turn `#private` into for older engines. */
const HELPER = /^_+(?:private(?:Get|Set|Add|Method)|classPrivate(?:Field|Method)\w*|class_private_\w+)[\d$]*$/
const MODIFIERS = new Set(['get', 'set', 'async', '*', 'accessor'])
const BLANKS = new Set(['WhiteSpace', 'LineTerminatorSequence', 'SingleLineComment', 'MultiLineComment'])

/** Whether instances get private fields or methods from this prototype's own class. Static ones do not count. */
export function hasPrivateMembers(prototype: object, Class: unknown): boolean {
  const source = sourceOf(Class)
  if (/^class\b/.test(source)) return usesPrivateMembers(source)
  // A class that was compiled to a function has its methods outside its source.
  const members = Object.values(Object.getOwnPropertyDescriptors(prototype))
  return members.some(({ value, get, set }) => [value, get, set].map(sourceOf).some(usesPrivateMembers))
}

export function sourceOf(value: unknown): string {
  return typeof value === 'function' ? Function.prototype.toString.call(value) : ''
}

/** Ignores the members of any class that is nested in `source`. */
function usesPrivateMembers(source: string): boolean {
  if (!/#|rivate/.test(source)) return false
  const tokens = [...jsTokens(source)].filter(({ type }) => !BLANKS.has(type))
  const isClass = tokens[0]?.value === 'class'
  const names = new Set<string>()
  const statics = new Set<string>()
  let afterStatic = false
  let depth = 0
  /** While the tokens are those of a nested class, the depth at which that class began. */
  let innerDepth: number | undefined
  for (const [index, { type, value }] of tokens.entries()) {
    const isAccess = tokens[index - 1]?.value === '.' || tokens[index - 1]?.value === '?.'
    if (type === 'Punctuator') {
      if (value === '{' || value === '(') depth++
      else if (value === ')') depth--
      else if (value === '}' && --depth === innerDepth) innerDepth = undefined
    } else if (type === 'PrivateIdentifier') {
      // A member is declared directly in the body of its class.
      if (isClass && depth === 1 && !isAccess) (afterStatic ? statics : names).add(value)
    } else if (type === 'IdentifierName' && innerDepth === undefined) {
      if (HELPER.test(value)) return true
      const next = tokens[index + 1]
      const startsClass = value === 'class' && !isAccess && (next?.value === '{' || next?.type === 'IdentifierName')
      if (startsClass && index > 0) innerDepth = depth
    }
    afterStatic = value === 'static' || (afterStatic && MODIFIERS.has(value))
  }
  return [...names].some((name) => !statics.has(name))
}
