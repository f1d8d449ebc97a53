// Paths to the parts of a value, and the errors that name them.

import { describe, quote, ShelfError, type ShelfErrorCode } from '../../errors.js'

/** A property name, an index, or the key of a Map entry. */
export type Step = string | number
/** For a step that is not a property: how it leads into a Map, a Set or the result of `encode`. */
export type Via = 'get' | 'keys' | 'values' | 'state'

/** A chain of steps back to the root. It is cheap to extend, and is spelled out only for an error. */
export interface Path {
  readonly parent: Path | undefined
  readonly step: Step
  readonly via: Via | undefined
}

export const ROOT: Path = { parent: undefined, step: '', via: undefined }

export function childPath(parent: Path, step: Step, via?: Via): Path {
  return { parent, step, via }
}

/** The path as code would write it, such as `.jobs[3].owners.get("ada")`. */
export function formatPath(path: Path): string {
  const steps: string[] = []
  for (let at = path; at.parent; at = at.parent) steps.push(formatStep(at.step, at.via))
  return steps.reverse().join('')
}

export function formatStep(step: unknown, via?: Via): string {
  if (via === 'state') return '.encode()'
  if (via === 'get') return `.get(${describe(step)})`
  if (via) return `.${via}()[${step}]`
  if (typeof step === 'string' && /^(?:0|[1-9]\d{0,9})$/.test(step)) return `[${step}]`
  return typeof step === 'string' && /^[A-Za-z_$][\w$]{0,119}$/.test(step) ? `.${step}` : `[${describe(step)}]`
}

/** An error about one part of a value. `problem` continues a sentence that starts with the path. */
export function valueError(
  code: ShelfErrorCode,
  action: 'store' | 'read',
  { key, path, problem, cause }: { key: string; path: Path; problem: string; cause?: unknown },
): ShelfError {
  const text = formatPath(path)
  const shown = text.length > 200 ? `${text.slice(0, 100)}…${text.slice(-100)}` : text || 'the value'
  return new ShelfError(code, `cannot ${action} ${quote(key)}: ${shown} ${problem}`, { key, path: text, cause })
}

export function tooLarge(key: string, limit = '512 MiB', cause?: unknown): ShelfError {
  const message = `cannot store ${quote(key)}: it is past the limit of ${limit} for one value. Split it over several keys`
  return new ShelfError('SHELF_TOO_LARGE', message, { key, cause })
}
