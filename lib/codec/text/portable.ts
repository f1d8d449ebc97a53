// The interface between the codec and `level-shelf/functions`. Each is a bundle of its own, and a program may load
// either twice, so they communicate through registered symbols.

/** The key under which a portable function has its `Definition`. */
export const DEFINITION: unique symbol = Symbol.for('level-shelf.function.definition')
/** The key of the static method by which `PortableFunction` makes one. */
export const CREATE: unique symbol = Symbol.for('level-shelf.function.create')

/** What is stored of a portable function. */
export interface Definition {
  /** A function expression. */
  readonly source: string
  readonly name: string
  readonly length: number
  /**
   * The captured variables. They are set after the function is made, as they may refer back to it. Each call uses the
   * object that is here at that time.
   */
  captured: Record<string, unknown>
}

export interface Portable {
  readonly [DEFINITION]: Definition
}

export interface PortableClass {
  /** Neither compiles nor runs the source. */
  [CREATE](definition: Definition): Portable
}

export function isPortable(value: unknown): value is Portable {
  return typeof value === 'function' && Object.hasOwn(value, DEFINITION)
}

/** Whether `value` can hold other values: an object, or a portable function. Any other function is only a name. */
export function isObjectLike(value: unknown): value is object {
  return typeof value === 'object' ? value !== null : typeof value === 'function' && Object.hasOwn(value, DEFINITION)
}
