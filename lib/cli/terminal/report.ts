// Prints what `verify` or `repair` has found.

import { escapeUnsafe } from '../../escape.js'
import type { Report } from '../../store/backend.js'
import { FAILED } from './failure.js'
import { print } from './streams.js'

/** Prints each problem and then `summary`. Any problem makes the exit status 1, even if the output has been closed. */
export function printReport({ ok, problems }: Pick<Report, 'ok' | 'problems'>, summary: string): Promise<void> {
  if (!ok) process.exitCode = FAILED
  return print([...problems.map(({ message }) => message), summary].map(escapeUnsafe))
}
