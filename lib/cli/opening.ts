// Opens the shelf for the length of one command. The commands work on a Context and not on a Shelf, because they pass
// records on in their stored form, which needs none of the program's classes.

import { reasonOf } from '../errors.js'
import { type Context, innerContext } from '../shelf/context/context.js'
import { open } from '../shelf/open.js'
import { isEmpty } from '../shelf/operations/count.js'
import { Failure, forTheShell } from './failure.js'
import { postponeInterrupt } from './interrupt.js'
import { withProgress } from './output/progress.js'
import { say } from './output/streams.js'
import type { Scope } from './usage.js'
import { Vacancy } from './vacancy.js'

type Work<T> = (context: Context) => Promise<T>

/** Needs no lock, and sees the shelf as it was at one moment. */
export function reading<T>(directory: string, scope: Scope, work: Work<T>): Promise<T> {
  return using(directory, 'r', scope, work)
}

/** The shelf must exist. */
export function changing<T>(directory: string, scope: Scope, work: Work<T>): Promise<T> {
  return using(directory, 'w', scope, work)
}

/** Creates the shelf if there is none, and takes it away again if `work` fails. */
export async function filling<T>(directory: string, scope: Scope, work: Work<T>): Promise<T> {
  const vacancy = Vacancy.at(directory)
  if (vacancy) postponeInterrupt()
  try {
    return await using(directory, 'c', scope, work)
  } catch (error) {
    await vacancy?.restoreIf(() => reading(directory, {}, isEmpty))
    throw error
  }
}

async function using<T>(directory: string, flag: 'r' | 'w' | 'c', scope: Scope, work: Work<T>): Promise<T> {
  const options = {
    flag,
    // Someone who has imported a file may well delete it next.
    durability: 'power',
    secret: secretFrom(process.env),
    onError: (error: Error) => say(forTheShell(reasonOf(error))),
  }
  const { root, close } = await withProgress(flag === 'r' ? 'Opening' : 'Waiting for the shelf', () =>
    open(directory, options),
  )
  let result: T
  try {
    result = await work(
      (scope.namespace ?? []).reduce((context, name) => innerContext(context, 'namespace', name), root),
    )
  } catch (error) {
    await close().catch(() => {})
    throw error
  }
  await close()
  return result
}

function secretFrom({
  SHELF_SECRET: passphrase,
  SHELF_SECRET_HEX: key,
}: NodeJS.ProcessEnv): string | Buffer | undefined {
  if (!key) return passphrase || undefined
  if (passphrase) throw new Failure('SHELF_SECRET and SHELF_SECRET_HEX are both set. Unset one of them')
  if (!/^[\da-f]{64}$/i.test(key)) throw new Failure('SHELF_SECRET_HEX must be 64 hexadecimal digits')
  return Buffer.from(key, 'hex')
}
