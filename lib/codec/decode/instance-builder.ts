// Makes stored state into instances of the program's classes as they are today.

import { describe, quote, reasonOf, type ShelfErrorCode } from '../../errors.js'
import { defineFields, type Kind } from '../built-ins/kind.js'
import { OBJECT } from '../built-ins/kinds.js'
import { classInfoOf } from '../classes/class-info.js'
import type { Registration, Registry } from '../classes/registry.js'
import { type Path, valueError } from '../text/path.js'
import { CREATE, type Definition, type Portable } from '../text/portable.js'
import { type Fields, isFields, type Tag } from '../text/tags.js'

/** An instance that has its old fields, and is still to be migrated. */
interface Outdated {
  readonly instance: object
  readonly tag: Tag
  readonly type: Registration
  readonly path: Path
}

/** Serves one decoding of one value. */
export class InstanceBuilder {
  /**
   * Objects of stored fields that were used as placeholders for instances in a cycle. The finished value must not hold
   * any of them.
   */
  standIns: Map<object, { type: Registration; path: Path }> | undefined
  /**
   * Whether encoding the value is certain to give the stored text again. An alias, a migration, a `decode` or a dropped
   * property makes it false.
   */
  areAsStored = true
  readonly #registry: Registry
  readonly #key: string
  readonly #outdated: Outdated[] = []

  constructor(registry: Registry, key: string) {
    this.#registry = registry
    this.#key = key
  }

  named(name: string, path: Path): unknown {
    const value = this.#registry.valuesByName.get(name)
    this.areAsStored &&= this.#registry.namesByValue.get(value) === name
    if (value !== undefined) return value
    const problem = `is stored by the name ${quote(name)}, which is not registered. Add it to the option named`
    throw this.#fail('SHELF_UNKNOWN_TYPE', path, problem)
  }

  /** The only place where stored text becomes a function. */
  portable(definition: Definition, path: Path): Portable {
    const { PortableFunction } = this.#registry
    if (!PortableFunction) throw this.#fail('SHELF_UNKNOWN_TYPE', path, this.#registry.whyNoFunctions())
    return PortableFunction[CREATE](definition)
  }

  /** The registration that reads `tag`, whose kind is `kind` unless it is `encoded`. */
  typeOf(tag: Tag, kind: Kind | undefined, path: Path): Registration {
    const { class: name = '', version = 1 } = tag
    const type = this.#registry.typesByName.get(name)
    if (!type) {
      const remedy = 'Add the class to the option types, or its old name to aliases'
      throw this.#fail('SHELF_UNKNOWN_TYPE', path, `is of type ${quote(name)}, which is not registered. ${remedy}`)
    }
    if (version > type.version) {
      const problem = `is version ${version} of ${quote(name)}, and this code has version ${type.version}`
      throw this.#fail('SHELF_TOO_NEW', path, `${problem}. Upgrade the program`)
    }
    const problem = mismatch(type, kind, needsMigration(tag, type))
    if (problem) throw this.#fail('SHELF_INVALID', path, `is an instance of ${type.name} that ${problem}`)
    this.areAsStored &&= !type.decode && type.name === name && type.version === version && kind === type.classInfo.kind
    return type
  }

  isMadeFromState(tag: Tag): boolean {
    return tag.$ === 'encoded' || this.#registry.typesByName.get(tag.class as string)?.decode !== undefined
  }

  addStandIn(fields: object, type: Registration, path: Path): void {
    this.standIns ??= new Map()
    this.standIns.set(fields, { type, path })
  }

  /** The error for a stored cycle that the class as it is now cannot close. */
  brokenCycle(type: Registration, path: Path): Error {
    const remedy = 'Leave the back reference out of what migrate returns, and restore it in decode'
    return this.#fail(
      'SHELF_INVALID',
      path,
      `is an instance of ${type.name} in a cycle that cannot be rebuilt. ${remedy}`,
    )
  }

  /** Takes note of a filled instance. Migrations wait as long as they can, so that they find cycles complete. */
  filled(instance: object, tag: Tag, type: Registration, path: Path): void {
    if (needsMigration(tag, type)) this.#outdated.push({ instance, tag, type, path })
    else if (dropOmitted(instance, type)) this.areAsStored = false
  }

  /** Migrates the instances that are waiting, inner ones first. All that they reach must be filled. */
  settle(): void {
    if (this.#outdated.length === 0) return
    for (const { instance, tag, type, path } of this.#outdated.splice(0)) {
      const fields = this.#asFields(this.#migrate({ ...tag.props }, tag, type, path), type, path)
      this.#attempt('migrate', type, path, () => {
        for (const name of Object.keys(tag.props ?? {})) delete (instance as Fields)[name]
        defineFields(instance, fields)
        dropOmitted(instance, type)
      })
    }
  }

  /** The instance for state that was stored by `encode`, is read by `decode`, or both. */
  fromState(stored: unknown, tag: Tag, type: Registration, path: Path): unknown {
    this.settle()
    const state = needsMigration(tag, type) ? this.#migrate(stored, tag, type, path) : stored
    const { decode } = type
    if (!decode) {
      const instance: object = Object.create(type.prototype)
      defineFields(instance, this.#asFields(state, type, path))
      dropOmitted(instance, type)
      return instance
    }
    const instance: unknown = this.#attempt('decode', type, path, () => decode(state))
    if (instance !== undefined && !(instance instanceof Promise && type.classInfo.name !== 'Promise')) return instance
    const problem = `got no instance from the decode of ${type.name}. It must return one, and cannot be async`
    throw this.#fail('SHELF_INVALID', path, problem)
  }

  #migrate(state: unknown, tag: Tag, type: Registration, path: Path): unknown {
    const migrated = this.#attempt('migrate', type, path, () => type.migrate?.(state, tag.version ?? 1))
    if (migrated instanceof Promise) {
      throw this.#fail('SHELF_INVALID', path, `got a promise from the migrate of ${type.name}, which cannot be async`)
    }
    return migrated === undefined ? state : migrated
  }

  #asFields(state: unknown, type: Registration, path: Path): Fields {
    if (isFields(state) && classInfoOf(Object.getPrototypeOf(state)).kind.handling === 'fields') return state
    const problem = `got ${describe(state)} from the migrate of ${type.name}. It must return a plain object of fields`
    throw this.#fail('SHELF_INVALID', path, problem)
  }

  #attempt<T>(hook: string, type: Registration, path: Path, run: () => T): T {
    try {
      return run()
    } catch (error) {
      throw this.#fail('SHELF_INVALID', path, `failed in the ${hook} of ${type.name}: ${reasonOf(error)}`, error)
    }
  }

  #fail(code: ShelfErrorCode, path: Path, problem: string, cause?: unknown): Error {
    return valueError(code, 'read', { key: this.#key, path, problem, cause })
  }
}

/**
 * Removes the properties in `omit`, which a record has if it was written before they were listed. Returns whether there
 * were any.
 */
function dropOmitted(instance: object, { omit }: Registration): boolean {
  if (!omit) return false
  let hadAny = false
  for (const name of omit) {
    if (!Object.hasOwn(instance, name)) continue
    Reflect.deleteProperty(instance, name)
    hadAny = true
  }
  return hadAny
}

function needsMigration(tag: Tag, type: Registration): boolean {
  return type.migrate !== undefined && (tag.version ?? 1) < type.version
}

/** Says why the stored state cannot make a sound instance of the class as it is now, or gives `undefined` if it can. */
function mismatch(type: Registration, stored: Kind | undefined, willMigrate: boolean): string | undefined {
  const { kind, hidden } = type.classInfo
  if (type.decode) {
    if (!stored || willMigrate) return undefined
    return 'was stored before it had encode. Raise its version, and have migrate return what decode takes'
  }
  if (hidden) return `now ${hidden}. Give it encode and decode`
  if (!stored) {
    if (willMigrate && kind === OBJECT) return undefined
    return 'was stored by encode. Give it encode and decode, or raise its version and have migrate return its fields'
  }
  if (stored === kind || (stored.name.endsWith('Error') && kind.name.endsWith('Error'))) return undefined
  return `extended ${stored.name} and now extends ${kind.name}. Give it encode, decode, a new version and migrate`
}
