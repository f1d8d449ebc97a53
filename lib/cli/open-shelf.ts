// Opens or makes a shelf for the length of one command. The commands work on a Context and not on a Shelf, because
// they pass records on in their stored form, which needs none of the program's classes.

import { DirectoryInUse } from '../backends/directory/build.js'
import { describeHolder } from '../backends/directory/lock.js'
import { isShared, ProvisionalDirectory } from '../backends/directory/provisional-directory.js'
import { locked } from '../backends/level/failures.js'
import { isShelfError, reasonOf } from '../errors.js'
import { pathOf } from '../platform/files.js'
import { retryFor } from '../platform/retry.js'
import { type Context, innerContext } from '../shelf/context/context.js'
import { type OpenShelf, open } from '../shelf/open.js'
import { isEmpty } from '../shelf/operations/count.js'
import type { ShelfOptions } from '../shelf/options.js'
import { Failure } from './terminal/failure.js'
import { postponeInterrupt, undoAtExit } from './terminal/interrupt.js'
import { withProgress } from './terminal/progress.js'
import { say } from './terminal/streams.js'
import type { NamespaceOption } from './terminal/usage.js'

type Work<T> = (context: Context) => Promise<T>

const LOCK_TIMEOUT_MS = 10_000

/** Needs no lock, and sees the shelf as it was at one moment. */
export function reading<T>(directory: string, option: NamespaceOption, work: Work<T>): Promise<T> {
  return withShelf(
    withProgress('Opening', () => openWith(directory, { flag: 'r' })),
    option,
    work,
  )
}

/** Only reads, but as one of those who share the shelf, and so hears of their writes. */
export function following<T>(directory: string, option: NamespaceOption, work: Work<T>): Promise<T> {
  const options = { flag: 'r', shared: true, lockTimeout: LOCK_TIMEOUT_MS } as const
  return withShelf(
    withProgress('Waiting for the shelf', () => openWith(directory, options)),
    option,
    work,
  )
}

/** The shelf must exist. */
export function changing<T>(directory: string, option: NamespaceOption, work: Work<T>): Promise<T> {
  return withShelf(openToWrite(directory, 'w'), option, work)
}

/** Creates the shelf if there is none, and takes it away again if `work` fails. */
export async function creatingIfMissing<T>(directory: string, option: NamespaceOption, work: Work<T>): Promise<T> {
  const provisional = ProvisionalDirectory.at(directory)
  if (provisional) postponeInterrupt()
  try {
    return await withShelf(openToWrite(directory, 'c'), option, work)
  } catch (error) {
    await provisional?.restoreIf(() => reading(directory, {}, isEmpty))
    throw error
  }
}

/** Joins those who share the shelf, even if they come while it waits. Otherwise it takes the shelf for itself. */
async function openToWrite(directory: string, flag: 'w' | 'c'): Promise<OpenShelf> {
  const path = pathOf(directory)
  // Someone who has imported a file may well delete it next.
  const options = { flag, durability: 'power' } as const
  const attempt = async (): Promise<OpenShelf | undefined> => {
    // If the directory cannot be looked into, opening it says why.
    const shared = await isShared(path).catch(() => false)
    try {
      return await openWith(path, { ...options, shared, lockTimeout: shared ? LOCK_TIMEOUT_MS : 0 })
    } catch (error) {
      if (shared || !isShelfError(error, 'SHELF_LOCKED')) throw error
    }
  }
  const shelf = await withProgress('Waiting for the shelf', () => retryFor(LOCK_TIMEOUT_MS, attempt))
  if (!shelf) throw locked(path, describeHolder(path), LOCK_TIMEOUT_MS)
  return shelf
}

function openWith(directory: string, options: ShelfOptions): Promise<OpenShelf> {
  const onError = (error: Error): void => say(reasonOf(error))
  return open(directory, { ...options, secret: secretFrom(process.env), onError })
}

async function withShelf<T>(opening: Promise<OpenShelf>, option: NamespaceOption, work: Work<T>): Promise<T> {
  const { root, close } = await opening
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
