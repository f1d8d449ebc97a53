// Opens or makes a shelf for the length of one command. The commands work on a Context and not on a Shelf, because
// they pass records on in their stored form, which needs none of the program's classes.

import { locked } from '../backends/abstract-level/failures.js'
import { DirectoryInUse } from '../backends/directory/build.js'
import { describeHolder } from '../backends/directory/lock.js'
import { isShared, ProvisionalDirectory } from '../backends/directory/provisional-directory.js'
import { isPostgres } from '../backends/postgres/location.js'
import { isShelfError, reasonOf } from '../errors.js'
import { pathOf } from '../platform/files.js'
import { retryFor } from '../platform/retry.js'
import { type Context, innerContext } from '../shelf/context/context.js'
import { type OpenShelf, open } from '../shelf/open.js'
import { isEmpty } from '../shelf/operations/count.js'
import type { ShelfOptions } from '../shelf/options.js'
import { settleVersion } from './data-version.js'
import { Failure } from './terminal/failure.js'
import { postponeInterrupt, undoAtExit } from './terminal/interrupt.js'
import type { Location } from './terminal/location.js'
import { withProgress } from './terminal/progress.js'
import { say } from './terminal/streams.js'
import type { CreatingOptions, NamespaceOption } from './terminal/usage.js'

type Work<T> = (context: Context) => Promise<T>

const LOCK_TIMEOUT_MS = 10_000

/** Needs no lock. It sees a directory as it was at one moment; on PostgreSQL, only a view does. */
export function reading<T>(location: Location, option: NamespaceOption, work: Work<T>): Promise<T> {
  return withShelf(
    withProgress('Opening', () => openWith(location, { flag: 'r' })),
    option,
    work,
  )
}

/** Only reads, but as one of those who share the shelf, and so hears of their writes. */
export function following<T>(location: Location, option: NamespaceOption, work: Work<T>): Promise<T> {
  const options: ShelfOptions = isPostgres(location) ? { flag: 'r' } : { flag: 'r', shared: true }
  return withShelf(
    withProgress('Waiting for the shelf', () => openWith(location, options)),
    option,
    work,
  )
}

/** The shelf must exist. */
export function changing<T>(location: Location, option: NamespaceOption, work: Work<T>): Promise<T> {
  return withShelf(openToWrite(location, 'w'), option, work)
}

/** Creates the shelf if there is none, and if `work` fails takes it away again. On PostgreSQL it stays, empty. */
export async function creatingIfMissing<T>(
  location: Location,
  option: CreatingOptions,
  work: Work<T>,
): Promise<{ result: T; isVersionAssumed: boolean }> {
  const provisional = isPostgres(location) ? undefined : ProvisionalDirectory.at(location)
  if (provisional) postponeInterrupt()
  try {
    return await withShelf(openToWrite(location, 'c'), {}, async (root) => ({
      isVersionAssumed: await settleVersion(root, option.dataVersion),
      result: await work(inNamespace(root, option)),
    }))
  } catch (error) {
    await provisional?.restoreIf(() => reading(location, {}, isEmpty))
    throw error
  }
}

function openToWrite(location: Location, flag: 'w' | 'c'): Promise<OpenShelf> {
  // Someone who has imported a file may well delete it next.
  const options = { flag, durability: 'power' } as const
  return withProgress('Waiting for the shelf', () =>
    isPostgres(location) ? openWith(location, options) : joinOrTake(pathOf(location), options),
  )
}

/** Joins those who share the shelf, even if they come while it waits. Otherwise it takes the shelf for itself. */
async function joinOrTake(path: string, options: ShelfOptions): Promise<OpenShelf> {
  const attempt = async (): Promise<OpenShelf | undefined> => {
    // If the directory cannot be looked into, opening it says why.
    const shared = await isShared(path).catch(() => false)
    try {
      return await openWith(path, { ...options, shared, lockTimeout: shared ? LOCK_TIMEOUT_MS : 0 })
    } catch (error) {
      if (shared || !isShelfError(error, 'SHELF_LOCKED')) throw error
    }
  }
  const shelf = await retryFor(LOCK_TIMEOUT_MS, attempt)
  if (!shelf) throw locked(path, describeHolder(path), LOCK_TIMEOUT_MS)
  return shelf
}

function openWith(location: Location, options: ShelfOptions): Promise<OpenShelf> {
  const onError = (error: Error): void => say(reasonOf(error))
  return open(location, { lockTimeout: LOCK_TIMEOUT_MS, ...options, secret: secretFrom(process.env), onError })
}

async function withShelf<T>(opening: Promise<OpenShelf>, option: NamespaceOption, work: Work<T>): Promise<T> {
  const { root, close } = await opening
  let result: T
  try {
    result = await work(inNamespace(root, option))
  } catch (error) {
    await close().catch(() => {})
    throw error
  }
  await close()
  return result
}

function inNamespace(root: Context, { namespace = [] }: NamespaceOption): Context {
  return namespace.reduce((context, name) => innerContext(context, 'namespace', name), root)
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
