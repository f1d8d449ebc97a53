// Writes the code that an error message suggests for a class whose fields are not all of its state: an entry of
// `types`, with `encode` and `decode`.

import { bestEffort } from '../../errors.js'
import type { ClassInfo } from '../classes/class-info.js'
import { differences, unstoredKeys } from '../classes/hidden-state.js'
import { sourceOf } from '../classes/private-members.js'
import { CONVERSIONS, classSources, hasInertConstructor, traitsOf } from '../classes/traits.js'
import type { Fields } from '../text/tags.js'

/** The source of `encode` and of `decode`. */
type Hooks = [encode: string, decode: string]

interface Subject {
  readonly instance: Fields
  /** The name of the class in the program's source. */
  readonly name: string
  readonly Class: (new (...args: unknown[]) => object) & { from?(text: string): object }
  readonly unstored: readonly PropertyKey[]
}

export const IDENTIFIER = /^[A-Za-z_$][\w$]*$/

/**
 * If no way to rebuild the instance is found, the snippet has a blank for the user to fill in, and does not compile
 * without that.
 */
export function snippetFor(instance: object, classInfo: ClassInfo, typeName = classInfo.name): string {
  const name = IDENTIFIER.test(classInfo.name) ? classInfo.name : typeName
  const Class = Object.getPrototypeOf(instance).constructor
  const subject = { instance: instance as Fields, name, Class, unstored: unstoredKeys(instance, classInfo) }
  // Properties are the whole of the state only if there is no sign of any other.
  const isAllOwn =
    /^(Object|\w*Error)$/.test(classInfo.kind.name) &&
    !classInfo.hidden &&
    !traitsOf(Object.getPrototypeOf(instance)).keepsStateInMap
  const ways = isAllOwn ? [asText, asErrorDetails, asProperties, asArguments] : [asText, asArguments]
  let hooks: Hooks | undefined
  for (const way of ways) hooks ??= bestEffort(() => way(subject))
  const [encode, decode] = hooks ?? ['(x) => [<what the constructor takes>]', `(args) => new ${name}(...args)`]
  const label = IDENTIFIER.test(typeName) ? typeName : JSON.stringify(typeName)
  return `{ types: { ${label}: { class: ${name}, encode: ${encode}, decode: ${decode} } } }`
}

// Each function below tests one way to rebuild an instance. A constructor can have any side effect, so they call one
// only if it is inert, or belongs to an error or to a value with a text form.

function asText({ instance, name, Class }: Subject): Hooks | undefined {
  const text: unknown = typeof instance.toJSON === 'function' && instance.toJSON()
  if (typeof text !== 'string' || text !== instance.toString()) return undefined
  const copy = Class.from ? Class.from(text) : new Class(text)
  if (!isLike(copy, instance) || copy.toString() !== text) return undefined
  return ['(x) => x.toString()', Class.from ? `(text) => ${name}.from(text)` : `(text) => new ${name}(text)`]
}

function asErrorDetails({ instance, name, Class, unstored }: Subject): Hooks | undefined {
  const details = unstored.filter((key) => typeof key === 'string' && /^[a-z]\w*$/i.test(key)) as string[]
  if (typeof instance.message !== 'string' || !/Error$/.test(name) || details.length === 0) return undefined
  // The class that a library exports may be a namesake, which the instance's hidden state names.
  const namesakes = unstored.flatMap((key) => Object.values(instance[key as string] ?? {}))
  const Exported = namesakes.find((value) => typeof value === 'function' && value.name === name) ?? Class
  const copy = new Exported(...details.map((key) => instance[key])) as Fields
  const isSame = [...details, ...Object.keys(instance), 'message'].every((key) => copy[key] === instance[key])
  return isSame ? byConstructor(name, details) : undefined
}

function asProperties({ instance, name, Class, unstored }: Subject): Hooks | undefined {
  if (unstored.length === 0 || Reflect.ownKeys(instance).some((key) => typeof instance[key as string] === 'function'))
    return undefined
  const encode = '(x) => Object.fromEntries(Reflect.ownKeys(x).map((key) => [String(key), x[key]]))'
  const symbols = unstored.filter((key) => typeof key === 'symbol')
  if (symbols.length > 0) {
    // The suggested `decode` can get the class's private symbols only from a new instance. So a new instance must have
    // all of them, each with a different description.
    const blank = hasInertConstructor(Object.getPrototypeOf(instance)) ? new Class() : {}
    const names = new Set(symbols.filter((symbol) => Object.hasOwn(blank, symbol)).map(String))
    if (names.size < symbols.length) return undefined
    const fill = 'for (const key of Reflect.ownKeys(x)) if (String(key) in state) x[key] = state[String(key)]'
    const others = "for (const key in state) if (!key.startsWith('Symbol(')) x[key] = state[key]"
    return [encode, `(state) => { const x = new ${name}(); ${fill}; ${others}; return x }`]
  }
  const hidden = unstored.map((key) => `${JSON.stringify(key)}: { enumerable: false }`).join(', ')
  return [
    encode,
    `(state) => Object.defineProperties(Object.assign(Object.create(${name}.prototype), state), { ${hidden} })`,
  ]
}

/** For a class that has a property or a getter named after each parameter of its constructor, and no other state. */
function asArguments({ instance, name, Class }: Subject): Hooks | undefined {
  const list = /(?:\bconstructor|^function[\s\w$]*)\s*\(([^(){}[\]]*)\)/.exec(sourceOf(Class))?.[1]
  const parameters = list?.split(',').map((parameter) => parameter.split('=')[0].trim()) ?? []
  const isReadable = (key: string): boolean =>
    IDENTIFIER.test(key) && key in instance && typeof instance[key] !== 'function'
  if (parameters.length === 0 || !parameters.every(isReadable)) return undefined
  const prototype = Object.getPrototypeOf(instance)
  const members = traitsOf(prototype).accessors.map(({ key }) => key)
  const privates = classSources(prototype).flatMap((source) => source.match(/(?<=\.#)[\w$]+(?![\w$]|\s*\()/g) ?? [])
  const state = [...Object.keys(instance), ...privates, ...members.filter((member) => !CONVERSIONS.includes(member))]
  return state.every((key) => parameters.includes(key)) ? byConstructor(name, parameters) : undefined
}

function byConstructor(name: string, keys: readonly string[]): Hooks {
  return [`(x) => [${keys.map((key) => `x.${key}`).join(', ')}]`, `(args) => new ${name}(...args)`]
}

function isLike(copy: object, instance: object): boolean {
  const prototype = Object.getPrototypeOf(instance)
  return (
    Object.getPrototypeOf(copy) === prototype && differences(instance, copy, traitsOf(prototype).accessors).length === 0
  )
}
