import { describe, quote, reasonOf, ShelfError } from '../errors.js'
import { keyPrefix, ROOT_SPACE, unescapeKey } from '../store/ids.js'
import { isDictionary } from './arguments.js'
import type { Change } from './change.js'
import type { Core } from './core.js'
import { type Job, patience } from './jobs.js'
import { after, type Later } from './later.js'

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

const ROOT_PREFIX = keyPrefix(ROOT_SPACE)

/** The `schema` option. */
export class Schema {
  readonly #validatorOf: (key: string) => Validator | undefined

  constructor(option: unknown) {
    if (isValidator(option)) {
      this.#validatorOf = () => option
      return
    }
    const advice = 'a Standard Schema validator, such as one from zod or valibot'
    if (!isDictionary(option)) throw new TypeError(`schema must be ${advice}, not ${describe(option)}`)
    const validators = new Map<string, Validator>()
    for (const [key, validator] of Object.entries(option)) {
      if (!isValidator(validator)) throw new TypeError(`the schema for ${quote(key)} must be ${advice}`)
      validators.set(key, validator)
    }
    this.#validatorOf = (key) => validators.get(key)
  }

  /** Within a step of the gate: validates what `changes` store, and goes on with those that are refused. */
  check<T>(core: Core, changes: readonly Change[], next: (refusals: Refusals) => Later<T>): Later<T> {
    return core.jobs.run((job) => core.gate.waitFor(job, patience(), () => this.#judge(core, job, changes), next))
  }

  #judge(core: Core, job: Job, changes: readonly Change[]): Later<Refusals> {
    const refusals: Refusals = new Map()
    const pending: Promise<unknown>[] = []
    for (const change of changes) {
      if ('clear' in change || !change.record || !change.id.startsWith(ROOT_PREFIX)) continue
      const key = unescapeKey(change.id.slice(ROOT_PREFIX.length))
      const validator = this.#validatorOf(key)
      if (!validator) continue
      const failed = (error: unknown): unknown => refusals.set(change, unchecked(key, error))
      const judged = ({ issues }: Verdict): unknown => issues && refusals.set(change, invalid(key, issues))
      try {
        // A copy is exactly what will be stored, whatever the program or the validator does to the value meanwhile.
        const copy = core.decode(change.id, key, change.record)
        const verdict = job.call(() => validator['~standard'].validate(copy))
        if (!(verdict instanceof Promise)) judged(verdict)
        else if (core.exiting && change.saves)
          failed('it is asynchronous, and the process is exiting. Call close() first')
        else pending.push(verdict.then(judged).catch(failed))
      } catch (error) {
        failed(error)
      }
    }
    return after(pending.length > 0 ? Promise.all(pending) : undefined, refusals)
  }
}

function isValidator(value: unknown): value is Validator {
  return typeof (value as Validator | null | undefined)?.['~standard']?.validate === 'function'
}

function invalid(key: string, issues: readonly Issue[]): ShelfError {
  const lines = issues.map((issue) => `\n  ${pathOf(issue) || 'the value'}: ${issue.message}`)
  const message = `cannot store ${quote(key)}, as the schema refuses it:${lines.join('')}`
  return new ShelfError('SHELF_INVALID', message, { key, path: issues[0] && pathOf(issues[0]), cause: issues })
}

function unchecked(key: string, cause: unknown): ShelfError {
  const message = `cannot store ${quote(key)}, as its validator gave no answer: ${reasonOf(cause)}`
  return new ShelfError('SHELF_INVALID', message, { key, cause })
}

function pathOf({ path = [] }: Issue): string {
  const steps = path.map((step) => (typeof step === 'object' && step !== null ? step.key : step))
  return steps
    .map((step) => (typeof step === 'string' && /^[A-Za-z_$][\w$]*$/.test(step) ? `.${step}` : `[${describe(step)}]`))
    .join('')
}
