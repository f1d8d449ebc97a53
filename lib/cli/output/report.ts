import type { Report } from '../../store/backend.js'
import { FAILED, forTheShell } from '../failure.js'
import { harmless } from './escape.js'
import { print } from './streams.js'

/** Prints each problem and then `summary`. Problems make the exit status 1, whether or not anyone reads on. */
export function printReport({ ok, problems }: Pick<Report, 'ok' | 'problems'>, summary: string): Promise<void> {
  if (!ok) process.exitCode = FAILED
  return print([...problems.map(({ message }) => forTheShell(message)), summary].map(harmless))
}
