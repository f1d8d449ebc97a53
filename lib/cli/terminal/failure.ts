// What the command says when it fails.

import { getSystemErrorMap } from 'node:util'
import { DirectoryInUse } from '../../backends/directory/build-new-shelf.js'
import type { Advice } from '../../error-advice.js'
import { quote, reasonOf, ShelfError } from '../../errors.js'
import type { Location } from './location.js'
import type { NamespaceOption } from './usage.js'

export const FAILED = 1
export const WRONG_USAGE = 2

/** A failure whose message says it all, and that has no code in the library. */
export class Failure extends Error {}

export const ADVICE_FOR_THE_SHELL: Advice = {
  create: 'create one with "shelf set" or "shelf import"',
  locked:
    'Close it there first, or have that program open it with { shared: true }. Commands that only read work meanwhile',
  orWaitLonger: '',
  giveSecret: 'Put its passphrase in SHELF_SECRET',
  giveOtherSecret: 'Put the one that it was created with in SHELF_SECRET',
  giveNoSecret: 'Unset SHELF_SECRET',
  createWithSecret: 'Create the shelf with a passphrase in SHELF_SECRET',
  allowFunctions: 'add --allow-functions',
  otherEncoding: 'Name it, as with --encoding windows-1252',
  ifUtf16: '. If it is UTF-16 without a byte-order mark, add --encoding utf-16le',
  repair: '"shelf repair DIR TO"',
  repairFromTo: '"shelf repair DIR TO"',
  reorder: 'run "shelf compact DIR"',
  backup: '"shelf backup"',
}

/** The lines to print for `error`. Only a fault in the command itself gets a stack trace. */
export function explain(error: unknown): string[] {
  const isExpected = [ShelfError, Failure, DirectoryInUse].some((kind) => error instanceof kind) || isSystemError(error)
  if (isExpected) return linesOf((error as Error).message)
  return ['this is a fault in level-shelf. Please report it:', ...String((error as Error)?.stack ?? error).split('\n')]
}

/** The error for a file that the system would not let us read or write. Any other error is given back as it is. */
export function fileFailure(action: 'read' | 'write', name: string, error: unknown): unknown {
  if (!isSystemError(error)) return error
  const reason = getSystemErrorMap().get(error.errno as number)?.[1] ?? reasonOf(error)
  return new ShelfError('SHELF_IO', `cannot ${action} ${name}: ${reason} (${error.code})`, { cause: error })
}

export function missingKey(key: string, location: Location, { namespace }: NamespaceOption): string {
  const inside = namespace ? `the namespace ${namespace.map(quote).join(' > ')} of ` : ''
  return `there is no key ${quote(key)} in ${inside}${location}`
}

/**
 * A message that ends with a line break has lines to be copied, such as SQL, and is printed as those lines. In any
 * other message, a line break comes from quoted text, and will be escaped.
 */
function linesOf(message: string): string[] {
  return message.endsWith('\n') ? message.trimEnd().split('\n') : [message]
}

function isSystemError(error: unknown): error is NodeJS.ErrnoException {
  return error instanceof Error && 'syscall' in error
}
