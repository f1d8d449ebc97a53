// Opens or makes a shelf for the length of one command. The commands work on a Context and not on a Shelf, because
// they pass records on in their stored form, which needs none of the program's classes.

import { locked } from '../backends/abstract-level/failures.js'
import { DirectoryInUse } from '../backends/directory/build-new-shelf.js'
import { describeHolder } from '../backends/directory/lock.js'
import { isShared, ProvisionalDirectory } from '../backends/directory/provisional-directory.js'
import { isPostgres } from '../backends/postgres/location.js'
import { ignore, isShelfError, reasonOf } from '../errors.js'
import { pathOf } from '../platform/files.js'
import { retryFor } from '../platform/retry.js'
import { type Context, innerContext } from '../shelf/context/context.js'
import { type OpenShelf, open } from '../shelf/open.js'
import { isEmpty } from '../shelf/operations/count.js'
import type { ShelfOptions } from '../shelf/options.js'
import { applyDataVersion } from './data-version.js'
import { Failure } from './terminal/failure.js'
import { postponeInterrupt, undoAtExit } from './terminal/interrupt.js'
import type { Location } from './terminal/location.js'
import { withProgress } from './terminal/progress.js'
import { say } from './terminal/streams.js'
import type { CreatingOptions, NamespaceOption } from './terminal/usage.js'

type Work<T> = (context: Context) => Promise<T>

const LOCK_TIMEOUT_MS = 10_000

/**
 * Opens read-only, with no lock. A directory is seen as it was at one moment. On PostgreSQL, that holds only within a
 * view.
 */
export function withShelfToRead<T>(location: Location, option: NamespaceOption, work: Work<T>): Promise<T> {
  const opening = withProgress('Opening', () => openWith(location, { flag: 'r' }))
  return withShelf(opening, option, work)
}

/** Opens read-only and shared, so that `work` hears of other openers' writes. */
export function withShelfToWatch<T>(location: Location, option: NamespaceOption, work: Work<T>): Promise<T> {
  const options: ShelfOptions = isPostgres(location) ? { flag: 'r' } : { flag: 'r', shared: true }
  const opening = withProgress('Waiting for the shelf', () => openWith(location, options))
  return withShelf(opening, option, work)
}

/** Opens a shelf for writing. The shelf must exist. */
export function withShelfToWrite<T>(location: Location, option: NamespaceOption, work: Work<T>): Promise<T> {
  return withShelf(openToWrite(location, 'w'), option, work)
}

/**
 * Opens a shelf for writing, and creates it if there is none. If `work` fails, a new directory is removed again. A new
 * shelf on PostgreSQL stays, empty.
 */
export async function withShelfCreatedIfMissing<T>(
  location: Location,
  option: CreatingOptions,
  work: Work<T>,
): Promise<{ result: T; isVersionAssumed: boolean }> {
  const provisional = isPostgres(location) ? undefined : ProvisionalDirectory.at(location)
  if (provisional) postponeInterrupt()
  try {
    return await withShelf(openToWrite(location, 'c'), {}, async (root) => ({
      isVersionAssumed: await applyDataVersion(root, option.dataVersion),
      result: await work(inNamespace(root, option)),
    }))
  } catch (error) {
    await provisional?.restoreIf(() => withShelfToRead(location, {}, isEmpty))
    throw error
  }
}

function openToWrite(location: Location, flag: 'w' | 'c'): Promise<OpenShelf> {
  // The writes must survive a power cut, as someone who has imported a file may well delete it next.
  const options = { flag, durability: 'power' } as const
  return withProgress('Waiting for the shelf', () =>
    isPostgres(location) ? openWith(location, options) : openSharedOrExclusive(pathOf(location), options),
  )
}

/**
 * Opens the shelf as shared if others share it, even if they start to during the wait. Otherwise opens it exclusively.
 */
async function openSharedOrExclusive(path: string, options: ShelfOptions): Promise<OpenShelf> {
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
    await close().catch(ignore)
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

/** Runs `build`, which makes a new shelf in `directory`. If that fails or is interrupted, the new shelf is removed. */
export async function buildNewShelf<T>(directory: string, build: () => Promise<T>): Promise<T> {
  const taken = new DirectoryInUse(directory)
  const provisional = ProvisionalDirectory.at(directory)
  if (!provisional) throw taken
  const cancelUndo = undoAtExit(() => provisional.removeUnfinished())
  try {
    const result = await build()
    cancelUndo()
    return result
  } catch (error) {
    if (!(error instanceof DirectoryInUse)) throw error
    // Another process got there first, so what is unfinished is not ours.
    cancelUndo()
    throw taken
  }
}
