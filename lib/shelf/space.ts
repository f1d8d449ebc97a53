import { quote, ShelfError } from '../errors.js'
import { utf8Length } from '../platform/bytes.js'
import {
  type Address,
  addressOf,
  escapeKey,
  innerSpace,
  keyPrefix,
  ROOT_SPACE,
  type Segment,
  unescapeKey,
} from '../store/ids.js'
import { damaged, type Payload, seal } from '../store/record.js'
import { requireString } from './arguments.js'
import { Encoded, type KeyChange } from './change.js'
import type { Core } from './core.js'
import { andThen, type Later } from './later.js'
import type { Tracking } from './tracking.js'

const MAX_KEY_BYTES = 64 * 1024

/** One set of keys in an open shelf: the root's, a namespace's, or those that a recipe keeps for itself. */
export class Space {
  readonly core: Core
  /** How the ids start in this space and all those inside it. */
  readonly path: string
  /** How the ids of this space's own keys start. */
  readonly prefix: string
  /** Absent in copy mode, which is what recipes always get. */
  readonly tracking: Tracking | undefined
  readonly #forRecipe: boolean

  constructor(core: Core, path = ROOT_SPACE, forRecipe = false) {
    this.core = core
    this.path = path
    this.prefix = keyPrefix(path)
    this.tracking = forRecipe ? undefined : core.tracking
    this.#forRecipe = forRecipe
  }

  get isRoot(): boolean {
    return this.path === ROOT_SPACE
  }

  inner(kind: Segment['kind'], name: unknown): Space {
    requireString(name, 'a name')
    requireStorable(name, 'name')
    return new Space(this.core, innerSpace(this.path, { kind, name }), kind !== 'namespace')
  }

  idOf(key: unknown): string {
    requireString(key, 'a key')
    return this.prefix + escapeKey(key)
  }

  keyOf(id: string): string {
    return unescapeKey(id.slice(this.prefix.length))
  }

  /** The way from here to a record in this space or one inside it. Throws `SHELF_CORRUPT`. */
  addressOf(id: string): Address {
    const address = addressOf(ROOT_SPACE + id.slice(this.path.length))
    if (!address) throw damaged(id, 'its key is malformed')
    return address
  }

  defaultOf(key: string): Payload | undefined {
    return this.isRoot ? this.core.defaults.get(key) : undefined
  }

  /** Runs one of the program's calls in its turn. */
  call<T>(step: () => Later<T>): Later<T> {
    this.assertOpen()
    return andThen(this.core.gate.run(step), this.core.paced)
  }

  /** A recipe checks once, as its own call begins, and `close` waits for that call. */
  assertOpen(): void {
    if (this.#forRecipe) this.core.assertNotClosed()
    else this.core.assertOpen()
  }

  assertWritable(): void {
    this.assertOpen()
    this.core.assertWritable()
  }

  /** Takes the snapshot of a value that is to be stored. */
  draft(key: string, value: unknown, expiry: number): KeyChange {
    const id = this.idOf(key)
    requireStorable(key, 'key')
    const payload = value instanceof Encoded ? value.payload : this.core.codec.encode(value, key)
    const record = seal(id, payload, expiry, this.core.cipher)
    if (this.tracking && typeof value === 'object' && value !== null) return { id, record, expiry, value }
    return { id, record, expiry }
  }
}

export function requireStorable(text: string, what: 'key' | 'name'): void {
  if (text.length * 3 <= MAX_KEY_BYTES || (text.length <= MAX_KEY_BYTES && utf8Length(text) <= MAX_KEY_BYTES)) return
  const message = `the ${what} ${quote(text)} is longer than the limit of 64 KiB. Use a hash of it`
  throw new ShelfError('SHELF_TOO_LARGE', message, what === 'key' ? { key: text } : {})
}
