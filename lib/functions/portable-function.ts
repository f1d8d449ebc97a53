import {
  CREATE,
  DEFINITION,
  type Definition,
  isPortable,
  type Portable,
  type PortableClass,
} from '../codec/text/portable.js'
import { reasonOf, ShelfError } from '../errors.js'
import { type AnyFunction, compile } from './compile.js'

/**
 * The class of what `portable` gives. A shelf stores and reads those only if it has this in its `types`, under any
 * name, and has a `secret`.
 */
export class PortableFunction {
  private constructor() {
    throw new TypeError('PortableFunction has no constructor. Call portable(fn, captured)')
  }

  /** Also true of one that another copy of this library has made. */
  static [Symbol.hasInstance](value: unknown): value is PortableFunction {
    return isPortable(value)
  }

  /** The text that is stored. Reading it runs nothing. */
  get source(): string {
    return definitionOf(this).source
  }

  /** The captured values by their names. The list is frozen, and the values are the very ones that a call uses. */
  get captured(): Readonly<Record<string, unknown>> {
    return Object.freeze({ ...definitionOf(this).captured })
  }

  /** Gives the source, as for any function. */
  toString(): string {
    return this.source
  }
}

Object.setPrototypeOf(PortableFunction.prototype, Function.prototype)
Object.defineProperty(PortableFunction, CREATE, { value: create satisfies PortableClass[typeof CREATE] })

function definitionOf(portable: object): Definition {
  return (portable as Portable)[DEFINITION]
}

/** Makes a portable function. Without `compiled`, its source is compiled at the first call. */
export function create(definition: Definition, compiled?: AnyFunction): Portable {
  let boundTo = compiled && definition.captured
  // It is made as a method, because a method has a `this` and cannot be called with `new`.
  const { portable } = {
    portable(this: unknown, ...args: unknown[]): unknown {
      if (boundTo !== definition.captured) {
        compiled = compileStored(definition)
        boundTo = definition.captured
      }
      return Reflect.apply(compiled as AnyFunction, this, args)
    },
  }
  const { name, length } = definition
  Object.defineProperties(portable, {
    name: { value: name },
    length: { value: length },
    [DEFINITION]: { value: definition },
  })
  // It is frozen, because a property that the program added would not be stored.
  return Object.freeze(Object.setPrototypeOf(portable, PortableFunction.prototype))
}

function compileStored(definition: Definition): AnyFunction {
  try {
    return compile(definition)
  } catch (cause) {
    if (cause instanceof EvalError) throw cannotCompile(cause)
    const remedy = 'It may be written for a newer engine. Use one, or store the function again'
    throw new ShelfError('SHELF_INVALID', `cannot rebuild a portable function: ${reasonOf(cause)}. ${remedy}`, {
      cause,
    })
  }
}

export function cannotCompile(cause: EvalError): ShelfError {
  const message = 'this process may not make code from text, as a portable function must. Use the option named instead'
  return new ShelfError('SHELF_UNSUPPORTED', message, { cause })
}
