// What the command says when it fails.

import { getSystemErrorMap } from 'node:util'
import { isShelfError, quote, reasonOf, ShelfError } from '../errors.js'
import type { Scope } from './usage.js'

export const FAILED = 1
export const MISUSED = 2

/** A failure whose message says it all, and that has no code in the library. */
export class Failure extends Error {}

/** The library's advice is for a program. This is the same advice for someone at a shell. */
const REMEDIES: readonly [RegExp, string][] = [
  [/create one with flag 'c'/, 'create one with "shelf set" or "shelf import"'],
  [/Close it there, raise lockTimeout.*/, 'Close it there first. Commands that only read work meanwhile'],
  [/Pass its secret: .*/, 'Put its passphrase in SHELF_SECRET'],
  [/Pass the one that it was created with/, 'Put the one that it was created with in SHELF_SECRET'],
  [/Open it without a secret/, 'Unset SHELF_SECRET'],
  [/Shelf\.repair\((from, to)?\)/, '"shelf repair DIR TO"'],
  [/open the shelf with flag 'w' and call verify\(\)/, 'run "shelf compact DIR"'],
  [/Use backup\(\)/, 'Use "shelf backup"'],
]

export function forTheShell(message: string): string {
  return REMEDIES.reduce((text, [advice, instead]) => text.replace(advice, instead), message)
}

/** The lines to print for `error`. Only a fault in the command itself gets a stack trace. */
export function explain(error: unknown): string[] {
  if (isShelfError(error)) return [forTheShell(error.message)]
  if (error instanceof Failure || isSystemError(error)) return [error.message]
  return ['this is a fault in level-shelf. Please report it:', ...String((error as Error)?.stack ?? error).split('\n')]
}

/** The error for a file that the system would not let us read or write. Any other error is given back as it is. */
export function fileFailure(action: 'read' | 'write', name: string, error: unknown): unknown {
  if (!isSystemError(error)) return error
  const reason = getSystemErrorMap().get(error.errno as number)?.[1] ?? reasonOf(error)
  return new ShelfError('SHELF_IO', `cannot ${action} ${name}: ${reason} (${error.code})`, { cause: error })
}

export function missingKey(key: string, directory: string, { namespace }: Scope): string {
  const inside = namespace ? `the namespace ${namespace.map(quote).join(' > ')} of ` : ''
  return `there is no key ${quote(key)} in ${inside}${directory}`
}

function isSystemError(error: unknown): error is NodeJS.ErrnoException {
  return error instanceof Error && 'syscall' in error
}
