// Opens or makes a shelf for the length of one command. The commands work on a Context and not on a Shelf, because
// they pass records on in their stored form, which needs none of the program's classes.

import { DirectoryInUse } from '../backends/directory/build.js'
import { ProvisionalDirectory } from '../backends/directory/provisional-directory.js'
import { reasonOf } from '../errors.js'
import { type Context, innerContext } from '../shelf/context/context.js'
import { open } from '../shelf/open.js'
import { isEmpty } from '../shelf/operations/count.js'
import { Failure } from './terminal/failure.js'
import { postponeInterrupt, undoAtExit } from './terminal/interrupt.js'
import { withProgress } from './terminal/progress.js'
import { say } from './terminal/streams.js'
import type { NamespaceOption } from './terminal/usage.js'

type Work<T> = (context: Context) => Promise<T>

/** Needs no lock, and sees the shelf as it was at one moment. */
export function reading<T>(directory: string, option: NamespaceOption, work: Work<T>): Promise<T> {
  return withShelf(directory, 'r', option, work)
}

/** The shelf must exist. */
export function changing<T>(directory: string, option: NamespaceOption, work: Work<T>): Promise<T> {
  return withShelf(directory, 'w', option, work)
}

/** Creates the shelf if there is none, and takes it away again if `work` fails. */
export async function creatingIfMissing<T>(directory: string, option: NamespaceOption, work: Work<T>): Promise<T> {
  const provisional = ProvisionalDirectory.at(directory)
  if (provisional) postponeInterrupt()
  try {
    return await withShelf(directory, 'c', option, work)
  } catch (error) {
    await provisional?.restoreIf(() => reading(directory, {}, isEmpty))
    throw error
  }
}

async function withShelf<T>(
  directory: string,
  flag: 'r' | 'w' | 'c',
  option: NamespaceOption,
  work: Work<T>,
): Promise<T> {
  const options = {
    flag,
    // Someone who has imported a file may well delete it next.
    durability: 'power',
    secret: secretFrom(process.env),
    onError: (error: Error) => say(reasonOf(error)),
  }
  const { root, close } = await withProgress(flag === 'r' ? 'Opening' : 'Waiting for the shelf', () =>
    open(directory, options),
  )
  let result: T
  try {
    result = await work(
      (option.namespace ?? []).reduce((context, name) => innerContext(context, 'namespace', name), root),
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

/** Runs `build`, which makes a new shelf in `directory`. If it fails or is interrupted, nothing of that is left. */
export async function building<T>(directory: string, build: () => Promise<T>): Promise<T> {
  const taken = new DirectoryInUse(directory)
  const provisional = ProvisionalDirectory.at(directory)
  if (!provisional) throw taken
  const keep = undoAtExit(() => provisional.removeUnfinished())
  try {
    const result = await build()
    keep()
    return result
  } catch (error) {
    if (!(error instanceof DirectoryInUse)) throw error
    // Another process got there first, so what is unfinished is not ours.
    keep()
    throw taken
  }
}
