// What the source of a class and its parents shows about where its instances keep their state.

import { classInfoOf } from './class-info.js'
import { sourceOf } from './private-members.js'

/** A getter, or a method that needs no arguments, whose source shows no sign of changing anything. */
export interface Accessor {
  readonly key: string
  /** As code would write it, such as `year` or `isFile()`. */
  readonly name: string
  readonly read: (this: object) => unknown
}

interface Traits {
  /** Whether the class keeps something for each instance in a map, directly or through a function. */
  readonly keepsStateInMap: boolean
  /** Whether the class passes `this` to other code, which may keep state for the instance. */
  readonly passesThis: boolean
  /** Whether the constructor passes `this` to other code. */
  readonly constructorPassesThis: boolean
  readonly accessors: readonly Accessor[]
}

export const CONVERSIONS = ['toString', 'toJSON', 'valueOf']

/** Matches `slots.get(this)`, also with the names that compilers give to `this` in a closure. */
const GETS = /\.get\(\s*(?:_?this\d*|self)\s*\)/g
const SETS = /(?<!\b(?:Reflect|_|lodash))\.set\(\s*(?:_?this\d*|self)\s*,/
/** Matches `internal(this).count`, but not a method call, `.length` or `.size` on the result. */
const REACHES = /(?<!\b(?:Object|Reflect|JSON|Array)\.\w+)\(\s*this\s*\)\.(?!length\b|size\b)[\w$]+(?![\w$]|\s*\()/
const HANDS_OUT = /(?<!\.(?:bind|call|apply)|\b(?:Object|Reflect|JSON|Error)\.\w+|\b(?:of|in|if))[(,]\s*this\s*[,)]/g
const CHANGES = /(?:\.[\w$]+|\])\s*(?:\?\?|\|\||&&|[-+*/|&])?=(?![=>])|\+\+|--|\bdelete\b|\bdefineProperty\b/
const CHANGES_BY_CALL = /\.(?:push|pop|shift|unshift|splice|sort|reverse|set|add|clear|next)\(/
/** A method that returns one expression, with no call in it once `GETS` is taken out. */
const ONLY_RETURNS = /^[\w$\s]*\(\)\s*\{\s*return\b(?!.*(?:[\w$\])]\s*[(`]|\bnew\b))[^;{}]*;?\s*\}$/s

const traitsByPrototype = new WeakMap<object, Traits>()

export function traitsOf(prototype: object): Traits {
  let traits = traitsByPrototype.get(prototype)
  if (!traits) {
    traits = readTraits(prototype)
    traitsByPrototype.set(prototype, traits)
  }
  return traits
}

/** Whether making an instance runs nothing but assignments, so that it is safe to try. */
export function hasInertConstructor(prototype: object): boolean {
  return prototypesFrom(prototype).every((at) => {
    const members = [...membersOf(at), ...membersOf(at.constructor)].filter((member) => member !== at.constructor)
    const rest = members.reduce<string>(
      (source, member) => source.replace(sourceOf(member), ''),
      sourceOf(at.constructor),
    )
    return !/[(`]|\bnew\b/.test(rest.replace(/\b(?:constructor|super|function[\s\w$]*|new (?:Map|Set|Date))\s*\(/g, ''))
  })
}

/** The sources of a class and of its parents. */
export function classSources(prototype: object): string[] {
  return prototypesFrom(prototype).map((at) => sourceOf(at.constructor))
}

function prototypesFrom(prototype: object): object[] {
  return classInfoOf(prototype).isBuiltIn ? [] : [prototype, ...prototypesFrom(Object.getPrototypeOf(prototype))]
}

function membersOf(object: object): unknown[] {
  return Reflect.ownKeys(object).flatMap((key) => {
    const { value, get, set } = Object.getOwnPropertyDescriptor(object, key) as PropertyDescriptor
    return [value, get, set]
  })
}

function readTraits(prototype: object): Traits {
  const count = (source: string): number => source.match(HANDS_OUT)?.length ?? 0
  const traits = {
    keepsStateInMap: false,
    passesThis: false,
    constructorPassesThis: false,
    accessors: [] as Accessor[],
  }
  const overridden = new Set<PropertyKey>()
  for (const at of prototypesFrom(prototype)) {
    let ofClass = ''
    let ofMembers = ''
    for (const key of Reflect.ownKeys(at)) {
      const { value, get, set } = Object.getOwnPropertyDescriptor(at, key) as PropertyDescriptor
      if (key === 'constructor') ofClass = sourceOf(value)
      else ofMembers += [value, get, set].map(sourceOf).join('\n')
      const accessor = typeof key === 'string' && !overridden.has(key) && accessorOf(key, get, value)
      if (accessor) traits.accessors.push(accessor)
      overridden.add(key)
    }
    const source = ofClass + ofMembers
    traits.keepsStateInMap ||= [GETS, SETS, REACHES].some((sign) => source.search(sign) >= 0)
    traits.passesThis ||= count(source) > 0
    // The source of a `class` includes its members, while that of a constructor function does not.
    traits.constructorPassesThis ||= count(ofClass) > (/^class\b/.test(ofClass) ? count(ofMembers) : 0)
  }
  return traits
}

function accessorOf(key: string, get: (() => unknown) | undefined, method: unknown): Accessor | undefined {
  const source = sourceOf(get ?? method)
  if (key === 'constructor' || !/\b(?:this|super)\b/.test(source)) return undefined
  if (CHANGES.test(source) || CHANGES_BY_CALL.test(source)) return undefined
  if (get) return { key, name: key, read: get }
  const onlyReads = CONVERSIONS.includes(key) || ONLY_RETURNS.test(source.replace(GETS, ''))
  return onlyReads ? { key, name: `${key}()`, read: method as () => unknown } : undefined
}
