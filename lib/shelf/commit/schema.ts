import { isDictionary } from '../../arguments.js'
import type { Serializer } from '../../codec/index.js'
import { formatStep } from '../../codec/index.js'
import { bestEffort, describe, ignore, quote, reasonOf, ShelfError } from '../../errors.js'
import { type Awaitable, after, fromProgram } from '../../ordering/awaitable.js'
import type { CallQueue } from '../../ordering/call-queue.js'
import { callbackTimeoutMs, type Task, type Tasks } from '../../ordering/tasks.js'
import type { Change } from '../../store/change.js'
import { keyPrefix, ROOT_NAMESPACE, unescapeKey } from '../../store/ids.js'

/** A validator from any library that implements Standard Schema, such as zod, valibot or arktype. */
export interface Validator {
  readonly '~standard': { readonly validate: (value: unknown) => Verdict | PromiseLike<Verdict> }
}

interface Verdict {
  readonly issues?: readonly Issue[] | undefined
}

interface Issue {
  readonly message: string
  readonly path?: readonly (PropertyKey | { readonly key: unknown })[] | undefined
}

export type Refusals = Map<Change, unknown>

type IfAsync = (key: string) => Error

const ROOT_PREFIX = keyPrefix(ROOT_NAMESPACE)

/** Gives the validator for a key of the root shelf, if it has one. */
export interface Validators {
  (key: string): Validator | undefined
  /** Set if one validator applies to all values. */
  readonly isOne?: true
}

export function validatorsOf(option: unknown): Validators {
  if (isValidator(option)) return Object.assign(() => option, { isOne: true } as const)
  const advice = 'a Standard Schema validator, such as one from zod or valibot'
  if (!isDictionary(option)) throw new TypeError(`schema must be ${advice}, not ${describe(option)}`)
  const validators = new Map<string, Validator>()
  for (const [key, validator] of Object.entries(option)) {
    if (!isValidator(validator)) throw new TypeError(`the schema for ${quote(key)} must be ${advice}`)
    validators.set(key, validator)
  }
  return (key) => validators.get(key)
}

/** For a value that is stored outside any call: throws unless it is accepted at once. */
export function assertValid(validatorOf: Validators | undefined, id: string, value: unknown): void {
  const key = unescapeKey(id.slice(ROOT_PREFIX.length))
  const verdict = fromProgram(
    id.startsWith(ROOT_PREFIX) ? validatorOf?.(key)?.['~standard'].validate(value) : undefined,
  )
  if (verdict instanceof Promise) {
    verdict.catch(ignore)
    throw unchecked(key, 'it is asynchronous, and cannot be waited for')
  }
  if (verdict?.issues) throw invalid(key, verdict.issues)
}

interface Dependencies {
  readonly queue: CallQueue
  readonly tasks: Tasks
  readonly serializer: Serializer
}

/** Validates values before they are committed, within the step of the call queue that commits them. */
export class Schema {
  readonly #validatorOf: Validators | undefined
  readonly #with: Dependencies

  /** Without validators, it accepts everything. */
  constructor(validatorOf: Validators | undefined, dependencies: Dependencies) {
    this.#validatorOf = validatorOf
    this.#with = dependencies
  }

  appliesTo(id: string): boolean {
    return id.startsWith(ROOT_PREFIX) && this.#validatorOf?.(unescapeKey(id.slice(ROOT_PREFIX.length))) !== undefined
  }

  /** Goes on with `next` if all of `changes` are accepted, and otherwise throws. */
  ifValid<T>(changes: readonly Change[], next: () => Awaitable<T>): Awaitable<T> {
    if (!this.#validatorOf) return next()
    return this.check(changes, (refusals) => {
      throwFirst(refusals)
      return next()
    })
  }

  /** Throws unless `change` is accepted at once. `ifAsync` gives the error for an asynchronous validator. */
  assertValidNow(change: Change, ifAsync: IfAsync): void {
    if (!this.#validatorOf) return
    this.#check([change], throwFirst, ifAsync)
  }

  /** Calls `next` with the changes that are refused. With `atExit`, an asynchronous validator counts as a refusal. */
  check<T>(changes: readonly Change[], next: (refusals: Refusals) => Awaitable<T>, atExit = false): Awaitable<T> {
    return this.#validatorOf ? this.#check(changes, next, atExit ? tooLateToWait : undefined) : next(new Map())
  }

  #check<T>(changes: readonly Change[], next: (refusals: Refusals) => Awaitable<T>, ifAsync?: IfAsync): Awaitable<T> {
    const { queue, tasks } = this.#with
    const limit = { timeoutMs: callbackTimeoutMs() }
    return tasks.run((task) => queue.waitFor(task, limit, () => this.#validate(task, changes, ifAsync), next))
  }

  #validate(task: Task, changes: readonly Change[], ifAsync?: IfAsync): Awaitable<Refusals> {
    const refusals: Refusals = new Map()
    const pending: Promise<unknown>[] = []
    for (const change of changes) {
      if ('clear' in change || !change.record || !change.id.startsWith(ROOT_PREFIX)) continue
      const key = unescapeKey(change.id.slice(ROOT_PREFIX.length))
      const validator = this.#validatorOf?.(key)
      if (!validator) continue
      const failed = (error: unknown): unknown => refusals.set(change, unchecked(key, error))
      const answered = ({ issues }: Verdict): unknown => issues && refusals.set(change, invalid(key, issues))
      try {
        // A copy is exactly what will be stored, whatever the program or the validator does to the value meanwhile.
        const { serializer } = this.#with
        const copy = serializer.valueIn(change.id, key, serializer.unseal(change.id, change.record))
        const verdict = task.call(() => validator['~standard'].validate(copy))
        if (!(verdict instanceof Promise)) {
          const { issues } = verdict
          const isForShelf = issues && this.#validatorOf?.isOne && describesShelf(validator, key, copy, issues)
          if (issues) refusals.set(change, invalid(key, issues, isForShelf))
        } else if (!ifAsync) pending.push(verdict.then(answered).catch(failed))
        else {
          verdict.catch(ignore)
          refusals.set(change, ifAsync(key))
        }
      } catch (error) {
        failed(error)
      }
    }
    return after(pending.length > 0 ? Promise.all(pending) : undefined, refusals)
  }
}

function throwFirst(refusals: Refusals): void {
  for (const refusal of refusals.values()) throw refusal
}

function tooLateToWait(key: string): ShelfError {
  return unchecked(key, 'it is asynchronous, and the process is exiting. Call close() first')
}

function isValidator(value: unknown): value is Validator {
  return typeof (value as Validator | null | undefined)?.['~standard']?.validate === 'function'
}

/** Whether `validator`, which has found `issues` in the value of a key, has a rule for a property of that name. */
function describesShelf(validator: Validator, key: string, value: unknown, issues: readonly Issue[]): boolean {
  const refuses = (name: string, property: unknown): boolean => {
    const verdict = bestEffort(() => fromProgram(validator['~standard'].validate({ [name]: property })))
    if (verdict instanceof Promise) verdict.catch(ignore)
    return (verdict as Verdict | undefined)?.issues?.some(({ path }) => stepOf(path?.[0]) === name) ?? false
  }
  const nonsense = Symbol()
  if (!refuses(key, nonsense)) return false
  // A validator that refuses every unknown property has no rule for this one.
  return !refuses(key, value) || (issues.some(({ path }) => !path?.length) && !refuses(`not ${key}`, nonsense))
}

function invalid(key: string, issues: readonly Issue[], isForShelf = false): ShelfError {
  const lines = issues.map((issue) => `\n  ${pathOf(issue) || 'the value'}: ${issue.message}`)
  const advice = isForShelf
    ? '\nThe schema seems to describe the whole shelf, but one validator is applied to each value. Give one for each ' +
      `key, as in { ${quote(key)}: … }. That is schema.shape in zod, and schema.entries in valibot`
    : ''
  const message = `cannot store ${quote(key)}, as the schema refuses it:${lines.join('')}${advice}`
  return new ShelfError('SHELF_INVALID', message, { key, path: issues[0] && pathOf(issues[0]), cause: issues })
}

function unchecked(key: string, cause: unknown): ShelfError {
  const message = `cannot store ${quote(key)}, as its validator gave no answer: ${reasonOf(cause)}`
  return new ShelfError('SHELF_INVALID', message, { key, cause })
}

function pathOf({ path = [] }: Issue): string {
  return path.map((step) => formatStep(stepOf(step))).join('')
}

function stepOf(step: unknown): unknown {
  return typeof step === 'object' && step !== null ? (step as { key: unknown }).key : step
}
