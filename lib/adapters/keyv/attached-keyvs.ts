import { type Conventions, KEYV_5, KEYV_6 } from './conventions.js'

/** Keyv 5's default. Keyv 6 has none, and gets this one so that an upgrade keeps its entries. */
const DEFAULT_NAMESPACE = 'keyv'

const nameOf = (namespace: string | undefined): string => namespace || DEFAULT_NAMESPACE

function refusal(problem: string): TypeError {
  return new TypeError(`${problem}. Give each Keyv a store of its own: new Keyv(new KeyvShelf(shelf), { namespace })`)
}

/**
 * The Keyvs that one store was given to: their version, and their namespaces.
 *
 * A call from Keyv tells neither. What a Keyv does as it takes a store tells both:
 *
 * - Keyv 5 listens for errors, sets `namespace`, and reads `opts.dialect`.
 * - Keyv 6 reads `capabilities`, listens for errors, and sets `namespace` if it has one.
 *
 * Without `capabilities`, Keyv 6 would call as Keyv 5 does, through its bridge. But the bridge drops an expiry that
 * falls due during the call, and its keys could not be told from those of a Keyv 5 without prefixes.
 */
export class AttachedKeyvs {
  #conventions: Conventions | undefined
  #count = 0
  #namespace: string | undefined
  /** The namespaces of all the Keyvs, once there are several of version 5. */
  readonly #names = new Set<string>()
  /** The last thing that was done to the store in this tick, if it may be part of a Keyv taking the store. */
  #step: 'read capabilities' | 'listened' | undefined
  /** The namespace as it was before the last listener came. */
  #earlierNamespace: string | undefined
  /** The conventions for calls that come from no Keyv. */
  #assumed = KEYV_5
  /** Whether a later Keyv 6 has no namespace, and so would work in that of the first. */
  #lacksNamespace = false
  #hasWarned = false

  get conventions(): Conventions {
    return this.#conventions ?? this.#assumed
  }

  /** The namespace that was set last. */
  get namespace(): string | undefined {
    return this.#namespace
  }

  set namespace(namespace: string | undefined) {
    if (namespace !== undefined && typeof namespace !== 'string') {
      throw new TypeError(`the namespace of a Keyv must be a string, not ${typeof namespace}`)
    }
    this.#lacksNamespace = false
    if (this.#count > 1 && nameOf(namespace) !== this.name) {
      if (this.#conventions === KEYV_6) {
        throw refusal(
          `this KeyvShelf serves the namespace "${this.name}", and cannot also serve "${nameOf(namespace)}"`,
        )
      }
      this.#names.add(nameOf(namespace))
    }
    this.#namespace = namespace
  }

  /** The name under which the entries of that namespace are stored. */
  get name(): string {
    return nameOf(this.#namespace)
  }

  onCapabilitiesRead(): void {
    this.#assumed = KEYV_6
    this.#note('read capabilities')
  }

  onListenerAdded(): void {
    if (this.#step === 'read capabilities') {
      this.#add(KEYV_6)
      if (this.#count > 1 && this.name !== DEFAULT_NAMESPACE) this.#lacksNamespace = true
    } else {
      this.#earlierNamespace = this.#namespace
      this.#note('listened')
    }
  }

  onDialectRead(): void {
    if (this.#step !== 'listened') return
    // A Keyv 5 that is about to be refused has set its namespace already.
    if (this.#conventions === KEYV_6) this.#namespace = this.#earlierNamespace
    this.#add(KEYV_5)
    if (this.#count > 1) this.#names.add(nameOf(this.#earlierNamespace)).add(this.name)
  }

  /** The name of the namespace that a call with these keys comes from. Throws if it could be more than one. */
  nameFor(keys: readonly string[]): string {
    if (this.#lacksNamespace) {
      throw refusal(`this KeyvShelf was given to a Keyv with the namespace "${this.name}" and to one with none`)
    }
    if (this.#names.size < 2) return this.name
    const names = [...this.#names]
    const fitting = names.filter((name) => keys.every((key) => key.startsWith(`${name}:`)))
    if (fitting.length === 1) return fitting[0]
    const error = refusal(`this KeyvShelf cannot tell which of the namespaces "${names.join('", "')}" a call is for`)
    // Keyv 5 drops the error unless the program listens for it, and a `clear()` would seem to have worked.
    if (!this.#hasWarned) console.warn(error)
    this.#hasWarned = true
    throw error
  }

  /**
   * Returns a function that gives the namespace to iterate over. Keyv 5 looks up `iterator` once, as it takes the
   * store, so the namespace at that moment identifies the Keyv. Keyv 5 skips all keys but those of the namespace that
   * was set last, so iterating over an earlier one is refused.
   */
  nameForIteration(): () => string {
    const own = this.name
    return () => {
      if (this.#names.size < 2) return this.nameFor([])
      if (own === this.name) return own
      throw refusal(`this KeyvShelf now iterates over the namespace "${this.name}", not "${own}"`)
    }
  }

  #note(step: 'read capabilities' | 'listened'): void {
    this.#step = step
    queueMicrotask(() => {
      this.#step = undefined
    })
  }

  #add(conventions: Conventions): void {
    this.#step = undefined
    if (this.#conventions && this.#conventions !== conventions) {
      throw refusal('one KeyvShelf cannot serve both Keyv 5 and Keyv 6')
    }
    this.#conventions = conventions
    this.#count++
  }
}
