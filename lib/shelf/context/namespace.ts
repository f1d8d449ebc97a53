import { requireString } from '../../arguments.js'
import {
  type Address,
  addressOf,
  escapeKey,
  innerNamespace,
  keyPrefix,
  ROOT_NAMESPACE,
  requireStorable,
  type Segment,
  unescapeKey,
} from '../../store/ids.js'
import { damaged, type Payload } from '../../store/record.js'

/** One set of keys in a shelf, and their ids: the root's, a namespace's, or those that a recipe keeps for itself. */
export class Namespace {
  /** How the ids start in this namespace and all those inside it. */
  readonly path: string
  /** How the ids of its own keys start. */
  readonly prefix: string
  readonly #defaults: ReadonlyMap<string, Payload> | undefined

  constructor(path: string, defaults?: ReadonlyMap<string, Payload>) {
    this.path = path
    this.prefix = keyPrefix(path)
    this.#defaults = defaults
  }

  get isRoot(): boolean {
    return this.path === ROOT_NAMESPACE
  }

  /** The namespaces from the root down to this one. */
  get segments(): readonly Segment[] {
    return (addressOf(this.prefix) as Address).segments
  }

  inner(kind: Segment['kind'], name: unknown): Namespace {
    requireString(name, 'a name')
    requireStorable(name, 'name')
    return new Namespace(innerNamespace(this.path, { kind, name }))
  }

  idOf(key: unknown): string {
    requireString(key, 'a key')
    return this.prefix + escapeKey(key)
  }

  keyOf(id: string): string {
    return unescapeKey(id.slice(this.prefix.length))
  }

  /** The address of a record, relative to this namespace. Throws `SHELF_CORRUPT`. */
  addressOf(id: string): Address {
    const address = addressOf(ROOT_NAMESPACE + id.slice(this.path.length))
    if (!address) throw damaged(id, 'its key is malformed')
    return address
  }

  defaultOf(key: string): Payload | undefined {
    return this.#defaults?.get(key)
  }
}
