// Where in a value a walk stands, and the errors that say so.

import { quote, ShelfError, type ShelfErrorCode } from '../errors.js'

/** A property name, an index, or the key of a Map entry. */
export type Step = string | number
/** How a step that is no property leads into a Map, a Set or the result of `encode`. */
export type Via = 'get' | 'keys' | 'values' | 'state'

/** A chain of steps back to the root. It is cheap to extend, and is spelled out only for an error. */
export interface Place {
  readonly parent: Place | undefined
  readonly step: Step
  readonly via: Via | undefined
}

export const ROOT: Place = { parent: undefined, step: '', via: undefined }

export function within(parent: Place, step: Step, via?: Via): Place {
  return { parent, step, via }
}

/** The path as code would write it, such as `.jobs[3].owners.get("ada")`. */
export function pathOf(place: Place): string {
  const steps: string[] = []
  for (let at = place; at.parent; at = at.parent) steps.push(spell(at))
  return steps.reverse().join('')
}

function spell({ step, via }: Place): string {
  if (via === 'state') return '.encode()'
  if (via === 'get') return `.get(${typeof step === 'string' ? quote(step) : step})`
  if (via) return `.${via}()[${step}]`
  if (typeof step === 'number' || /^(?:0|[1-9]\d{0,9})$/.test(step)) return `[${step}]`
  return /^[A-Za-z_$][\w$]{0,119}$/.test(step) ? `.${step}` : `[${quote(step)}]`
}

/** An error about one part of a value. `problem` continues a sentence that starts with the path. */
export function failure(
  code: ShelfErrorCode,
  action: 'store' | 'read',
  { key, place, problem, cause }: { key: string; place: Place; problem: string; cause?: unknown },
): ShelfError {
  const path = pathOf(place)
  const shown = path.length > 200 ? `${path.slice(0, 100)}…${path.slice(-100)}` : path || 'the value'
  return new ShelfError(code, `cannot ${action} ${quote(key)}: ${shown} ${problem}`, { key, path, cause })
}

export function tooLarge(key: string, limit = '512 MiB', cause?: unknown): ShelfError {
  const message = `cannot store ${quote(key)}: it is past the limit of ${limit} for one value. Split it over several keys`
  return new ShelfError('SHELF_TOO_LARGE', message, { key, cause })
}
