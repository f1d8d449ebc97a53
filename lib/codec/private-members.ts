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

function usesPrivateMembers(source: string): boolean {
  if (!/#|rivate/.test(source)) return false
  const names = new Set<string>()
  const statics = new Set<string>()
  let afterStatic = false
  for (const { type, value } of jsTokens(source)) {
    if (BLANKS.has(type)) continue
    if (type === 'IdentifierName' && HELPER.test(value)) return true
    if (type === 'PrivateIdentifier') (afterStatic ? statics : names).add(value)
    afterStatic = value === 'static' || (afterStatic && MODIFIERS.has(value))
  }
  return [...names].some((name) => !statics.has(name))
}
