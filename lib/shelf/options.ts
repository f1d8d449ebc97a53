import { booleanOf, isDictionary, oneOf, optionsOf, requireFunction } from '../arguments.js'
import type { PostgresLocation } from '../backends/postgres/location.js'
import type { Named, Types } from '../codec/index.js'
import { Codec, MergedDefaults, owned } from '../codec/index.js'
import { describe } from '../errors.js'
import { unwrap } from '../live/proxies/unwrap.js'
import { warn } from '../platform/index.js'
import type { Payload } from '../store/record.js'
import { type Validator, type Validators, validatorsOf } from './commit/schema.js'
import type { ShapeSources } from './shape/inferred-shape.js'
import type { Contradicting, LooseValidator } from './shape/schema-mismatch.js'
import type { AnyShape, Key } from './shape/shape.js'
import type { Transaction } from './transactions/transaction.js'

/**
 * A directory, what `postgres()` gives, or any abstract-level 3 database. A database is recognised by its methods, as
 * the program may have its own copy of the class.
 */
export type ShelfLocation =
  | string
  | URL
  | PostgresLocation
  | { readonly supports: object; open(): Promise<void>; hasMany(keys: never[]): Promise<boolean[]> }

/** The options of `Shelf.open`. */
export interface ShelfOptions<T extends object = AnyShape> {
  /**
   * What happens to the objects that reads give. In `'copy'`, the default, they are yours, and only `set` and `update`
   * store. In `'writeback'` your edits to them are stored by `sync`, `release`, `close` and at exit. In `'autosave'`
   * they are also stored by themselves, within 50 ms.
   */
  mode?: 'copy' | 'writeback' | 'autosave'
  /**
   * `'c'` creates the shelf if it is missing (the default). `'w'` needs it to exist. `'r'` needs it to exist, and only
   * reads. `'n'` starts empty.
   */
  flag?: 'c' | 'w' | 'r' | 'n'
  /**
   * What a write survives once it has resolved: `'process'` a killed process (the default), `'power'` a power cut,
   * `'buffered'` nothing until `sync` or the next background write.
   */
  durability?: 'process' | 'power' | 'buffered'
  /**
   * Whether other processes, threads or tabs may have the shelf open for writing too, each with this option. They all
   * see each other's writes. The `…Sync` methods are then refused. The default is `false`. On PostgreSQL it is always
   * `true`.
   */
  shared?: boolean
  /**
   * Whether a later write of a key changes its live object in place. Otherwise it detaches the object. The default is
   * `true` on a shared shelf, and otherwise `false`.
   */
  follow?: boolean
  /**
   * How many ms to wait for another writer to close the shelf, or on a shared shelf for an answer. The default is
   * 10,000, and 0 fails at once.
   */
  lockTimeout?: number
  /**
   * Whether SIGINT, SIGTERM, SIGHUP and SIGUSR2 save what is unsaved, as an exit does, before they end the process.
   * They then cannot interrupt a synchronous loop. A listener of your own stays in charge. The default is `false`.
   */
  saveOnSignal?: boolean
  /**
   * How many bytes of memory may hold records that have been read, to read them faster next time. 0 turns that off.
   * The default is 48 MiB, or 0 for a database that you give.
   */
  readCache?: number
  /** The classes whose instances may be stored, by the names to store them under. */
  types?: Types
  /** Functions, symbols and singletons, which are stored by name and come back as themselves. */
  named?: Named
  /**
   * What becomes of an instance of a class that is not in `types`. The default is to `'refuse'` it. With `'plain'` it
   * is stored as a plain object, or as the built-in that its class extends, unless that would lose some of its state.
   */
  unregistered?: 'refuse' | 'plain'
  /** What `get` gives, as a copy, for a missing key of the root shelf. `has` and iteration ignore defaults. */
  defaults?: Partial<T>
  /**
   * Whether the properties that a stored plain object lacks are read from its key's default, at any depth. They are
   * stored only once they are changed. The default is `false`.
   */
  mergeDefaults?: boolean
  /** A Standard Schema validator for all values of the root shelf, or one for each key. It does not transform. */
  schema?: LooseValidator | { readonly [K in Key<NoInfer<T>>]?: LooseValidator }
  /** Steps that bring old data up to date. Each runs once, atomically, before `open` resolves. Only ever append. */
  migrations?: readonly ((tx: Transaction) => unknown)[]
  /** A passphrase or a 32-byte key, with which values are encrypted and authenticated. Keys stay readable. */
  secret?: string | Uint8Array
  /** Receives failures of background work. Without it they are process warnings. */
  onError?: (error: Error) => void
}

/** Options whose schema `S` or defaults `V` give the shape `T`. */
export type InferringOptions<S, V, T extends object> = Omit<ShelfOptions<NoInfer<T>>, 'schema'> &
  ShapeSources<S, V> &
  // TypeScript 5.6 gives up on the intersection of an arktype validator with any other type.
  NoInfer<[S] extends [Validator] ? unknown : Pick<ShelfOptions<T>, 'schema'>>

/** Options that have a default for each of the keys `D`. */
export type OptionsWithDefaults<T extends object, D extends keyof T> = [D] extends [never]
  ? [options?: ShelfOptions<NoInfer<T>>]
  : [options: NoInfer<ShelfOptions<T> & { defaults: Pick<T, D> }>]

/** Options whose schema refuses every value that the shape `T` allows for some key. */
export type ContradictingOptions<T extends object> = Omit<ShelfOptions, 'schema' | 'defaults'> & {
  defaults?: T | Partial<NoInfer<T>>
  schema: NoInfer<Contradicting<T>>
}

/** The options, checked, with their defaults. A mistake in them is found before the location is touched. */
export interface Settings
  extends Required<
    Pick<ShelfOptions, 'mode' | 'flag' | 'durability' | 'shared' | 'follow' | 'lockTimeout' | 'saveOnSignal'>
  > {
  readonly readCache: number | undefined
  readonly codec: Codec
  readonly validators: Validators | undefined
  /** What a missing key is read from. If its default is merged, that is an empty object. */
  readonly defaults: ReadonlyMap<string, Payload>
  readonly merged: MergedDefaults
  readonly migrations: ShelfOptions['migrations']
  readonly secret: ShelfOptions['secret']
  readonly onError: ShelfOptions['onError']
}

const NAMES = [
  'mode',
  'flag',
  'durability',
  'shared',
  'follow',
  'lockTimeout',
  'saveOnSignal',
  'readCache',
  'types',
  'named',
  'unregistered',
  'defaults',
  'mergeDefaults',
  'schema',
  'migrations',
  'secret',
  'onError',
] as const

/** What people write from habit, and what they mean. */
const HABITS = {
  writeback: "mode: 'writeback'",
  autosave: "mode: 'autosave'",
  readOnly: "flag: 'r'",
  readonly: "flag: 'r'",
  encryptionKey: 'secret',
}

export function settingsOf(given: unknown, isAlwaysShared: boolean): Settings {
  for (const [habit, meant] of Object.entries(HABITS)) {
    if (isDictionary(given) && habit in given) throw new TypeError(`there is no option "${habit}". Use { ${meant} }`)
  }
  const options = optionsOf(given, 'the options of Shelf.open', NAMES)
  const { lockTimeout = 10_000, readCache, defaults = {}, migrations, onError } = options
  if (typeof lockTimeout !== 'number' || !(lockTimeout >= 0)) {
    throw new TypeError(`lockTimeout must be a number of milliseconds, 0 or more, not ${describe(lockTimeout)}`)
  }
  const shared = booleanOf(options.shared, 'shared', isAlwaysShared)
  if (isAlwaysShared && !shared) throw new TypeError('a shelf on PostgreSQL is always shared. Leave out shared: false')
  if (readCache !== undefined && (typeof readCache !== 'number' || !(readCache >= 0))) {
    throw new TypeError(`readCache must be a number of bytes, 0 or more, not ${describe(readCache)}`)
  }
  if (!isDictionary(defaults)) {
    throw new TypeError(`defaults must be a plain object with a value for each key, not ${describe(defaults)}`)
  }
  if (onError !== undefined) requireFunction(onError, 'onError')
  const checked = {
    mode: oneOf(options.mode, 'mode', ['copy', 'writeback', 'autosave']),
    flag: oneOf(options.flag, 'flag', ['c', 'w', 'r', 'n']),
    durability: oneOf(options.durability, 'durability', ['process', 'power', 'buffered']),
    shared,
    follow: booleanOf(options.follow, 'follow', shared),
    lockTimeout,
    saveOnSignal: booleanOf(options.saveOnSignal, 'saveOnSignal'),
    readCache,
    migrations: migrations === undefined ? undefined : stepsOf(migrations),
    secret: secretOf(options.secret),
    onError: onError as Settings['onError'],
  }
  const hasSecret = checked.secret !== undefined
  const storesPlain = oneOf(options.unregistered, 'unregistered', ['refuse', 'plain']) === 'plain'
  const codec = new Codec({ types: options.types, named: options.named, hasSecret, storesPlain, unwrap, warn })
  const merged = new MergedDefaults(codec, booleanOf(options.mergeDefaults, 'mergeDefaults') ? defaults : {})
  const unfilled = (key: string, value: unknown): Payload => owned(codec.encode(merged.emptied(key, value), key))
  return {
    ...checked,
    codec,
    merged,
    defaults: new Map(Object.entries(defaults).map(([key, value]) => [key, unfilled(key, value)])),
    validators: options.schema === undefined ? undefined : validatorsOf(options.schema),
  }
}

function stepsOf(migrations: unknown): Settings['migrations'] {
  if (!Array.isArray(migrations)) {
    throw new TypeError(`migrations must be an array of functions, oldest first, not ${describe(migrations)}`)
  }
  for (const [index, step] of migrations.entries()) requireFunction(step, `migrations[${index}]`)
  return [...migrations]
}

/** The message never shows what was passed. */
function secretOf(secret: unknown): Settings['secret'] {
  if (secret === undefined || (typeof secret === 'string' && secret !== '')) return secret
  if (ArrayBuffer.isView(secret) && secret.byteLength === 32) {
    return new Uint8Array(secret.buffer, secret.byteOffset, 32).slice()
  }
  throw new TypeError('secret must be a passphrase that is not empty, or a Uint8Array of 32 bytes')
}
