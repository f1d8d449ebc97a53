// An instance that is stored by its fields may have other state, which would be lost. An audit tries a copy of the
// instance to decide whether to store it, warn of it or refuse it.

import type { ClassInfo } from './class-info.js'
import { differences, failsOn, hiddenStateOf, OUTSIDE, withFieldsOnly } from './hidden-state.js'
import { traitsOf } from './traits.js'

/** Trials run the class's getters, so they stop once this many instances have passed and none has failed. */
const TRIALS = 100
/** A trial that has to encode and decode the instance counts as this many. */
const ROUND_TRIP = 25

/** The prototypes of the classes that the program has been warned of. */
const warned = new WeakSet<object>()

/** A getter or a method that would not give the same after a read. */
interface Difference {
  readonly member: string
  /**
   * Whether the difference proves that state is lost. If not, the member may only depend on the instance's identity, as
   * `selected.has(this)` does.
   */
  readonly isBroken: boolean
}

/** What is known of the instances of one class. */
export class Audit {
  readonly #prototype: object
  readonly #classInfo: ClassInfo
  /** The class's `omit` option. Even an empty list says that the program accepts losing some state. */
  readonly #omit: ReadonlySet<string> | undefined
  #trials = TRIALS

  constructor(prototype: object, classInfo: ClassInfo, omit: readonly string[] | undefined) {
    this.#prototype = prototype
    this.#classInfo = classInfo
    this.#omit = omit && new Set(omit)
  }

  /** Whether `difference` or `warning` could have something to say about `instance`. */
  mayHaveHiddenState(instance: object): boolean {
    const mayTry = this.#mayTry
    if (mayTry && traitsOf(this.#prototype).passesThis) return true
    return (mayTry || this.#mayWarn) && this.#hiddenState(instance) !== undefined
  }

  /** Where `instance` keeps the state that is left out, in words that follow "keeps state". */
  describe(instance: object): string {
    return this.#hiddenState(instance) ?? OUTSIDE
  }

  /**
   * Finds a getter or method that gives another answer on a copy of `instance`. `roundTrip` encodes and decodes an
   * instance.
   */
  difference(instance: object, roundTrip?: (instance: object) => object): Difference | undefined {
    if (!this.#mayTry) return undefined
    this.#trials--
    try {
      let copy = withFieldsOnly(instance, this.#classInfo.kind, this.#omit)
      const kept = traitsOf(this.#prototype).accessors.filter(({ key }) => !this.#omit?.has(key))
      let different = differences(instance, copy, kept)
      if (different.length > 0 && roundTrip) {
        // A getter such as `this.parent.children.indexOf(this)` needs the objects around the instance copied too.
        this.#trials -= ROUND_TRIP
        copy = roundTrip(instance)
        different = differences(instance, copy, different)
      }
      if (different.length === 0) return undefined
      const broken = this.#hiddenState(instance) ? different[0] : different.find((member) => failsOn(member, copy))
      return { member: (broken ?? different[0]).name, isBroken: broken !== undefined }
    } catch {
      // No copy could be made, so nothing is proved.
      return undefined
    }
  }

  /** Describes the state that is left out of `instance`, if a warning is due. There is one warning for each class. */
  warning(instance: object, differs: boolean): string | undefined {
    if (!this.#mayWarn) return undefined
    const state = differs ? this.describe(instance) : this.#hiddenState(instance)
    if (state) warned.add(this.#prototype)
    return state
  }

  /** Lifts the limit on trials. Once one instance has been refused, every instance like it must be refused too. */
  tryEveryInstance(): void {
    this.#trials = Number.POSITIVE_INFINITY
  }

  get #mayTry(): boolean {
    return this.#trials > 0 && traitsOf(this.#prototype).accessors.length > 0
  }

  get #mayWarn(): boolean {
    return !this.#omit && !warned.has(this.#prototype)
  }

  #hiddenState(instance: object): string | undefined {
    return hiddenStateOf(instance, this.#classInfo, this.#omit)
  }
}
