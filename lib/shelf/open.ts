// Opens a shelf: makes its parts, and gives each the others that it needs.

import { openBackend } from '../backends/index.js'
import { isDatabase } from '../backends/location.js'
import { Serializer } from '../codec/index.js'
import { LiveValues } from '../live/live-values.js'
import { CallQueue } from '../ordering/call-queue.js'
import { Tasks } from '../ordering/tasks.js'
import { warn } from '../platform/index.js'
import type { Backend } from '../store/backend.js'
import type { Change } from '../store/change.js'
import { ROOT_NAMESPACE } from '../store/ids.js'
import { Store } from '../store/store.js'
import { type Closing, closer } from './close.js'
import { Committer, type Written } from './commit/committer.js'
import { Schema } from './commit/schema.js'
import type { Context } from './context/context.js'
import { Namespace } from './context/namespace.js'
import { Status } from './context/status.js'
import { ExpiryIndex } from './expiry/expiry-index.js'
import { type Settings, type ShelfLocation, settingsOf } from './options.js'
import { migrate, versionEntry } from './transactions/migrations.js'
import { resumeImport } from './transfer/staging.js'
import { Watchers } from './watch/watchers.js'

const DEFAULT_CACHE_BYTES = 48 * 2 ** 20

export interface OpenShelf {
  readonly root: Context
  close(): Promise<void>
}

/** If it fails, nothing is left open or locked. */
export async function open(location: ShelfLocation, options: unknown): Promise<OpenShelf> {
  const settings = settingsOf(options)
  const { flag, durability, lockTimeout, secret, migrations } = settings
  const seed = migrations?.length ? [versionEntry(migrations.length)] : []
  const backend = await openBackend(location, { flag, fsync: durability === 'power', lockTimeout, secret, seed })
  const parts = assemble(settings, backend, cacheBytesFor(settings, location, backend))
  const close = closer(parts, settings.saveOnSignal)
  const root: Context = { ...parts, namespace: new Namespace(ROOT_NAMESPACE, settings.defaults), migrations }
  try {
    await Promise.all([parts.store.start(), parts.expiry.start(flag !== 'r')])
    await resumeImport(root)
    await migrate(root)
    return { root, close }
  } catch (error) {
    await close().catch(() => {})
    throw error
  }
}

/** A cache would hide what others write: a writer beside a reader, or the program in a database of its own. */
function cacheBytesFor({ flag, readCache }: Settings, location: ShelfLocation, backend: Backend): number {
  if (flag === 'r' && !backend.isPrivateCopy) return 0
  return readCache ?? (isDatabase(location) ? 0 : DEFAULT_CACHE_BYTES)
}

function assemble(
  settings: Settings,
  backend: Backend,
  cacheBytes: number,
): Closing & Pick<Context, 'serializer' | 'commits' | 'schema'> & { expiry: ExpiryIndex } {
  const { mode, flag, durability, codec, validators, onError = warn } = settings
  /** For a failure that has no caller to go to. */
  const report = (error: unknown): void => {
    try {
      Promise.resolve(onError(error as Error)).catch(warn)
    } catch (thrown) {
      warn(thrown)
    }
  }
  const tasks = new Tasks()
  const queue = new CallQueue(tasks)
  const status = new Status(backend.name, flag === 'r', tasks)
  const serializer = new Serializer(codec, backend.cipher)
  const schema = new Schema(validators, { queue, tasks, serializer })
  const store: Store = new Store(backend, {
    buffered: durability === 'buffered',
    cacheBytes,
    onDropped: (changes, error) => commits.undo(changes, error),
    onError: report,
  })
  // Expiry and live values both hear of commits and make some of their own.
  const commit = (changes: readonly Change[]): Written => commits.commit(changes)
  const expiry = new ExpiryIndex({ store, queue, tasks, commit, report })
  const watchers = new Watchers({ store, tasks, status, report })
  const live = mode === 'copy' ? undefined : new LiveValues(mode, { serializer, queue, status, schema, commit, report })
  const commits: Committer = new Committer({ store, status, expiry, watchers, live })
  return { status, queue, tasks, serializer, store, commits, schema, live, expiry, watchers, report }
}
