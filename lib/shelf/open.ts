// Opens a shelf: makes its parts, and gives each the others that it needs.

import { openStore } from '../backends/index.js'
import { isDatabase } from '../backends/location.js'
import { IN_MEMORY, MemoryBackend } from '../backends/memory/memory-backend.js'
import { type OpenOptions, unsharedStore } from '../backends/opening.js'
import { isPostgres } from '../backends/postgres/location.js'
import type { ExitEditsMerger } from '../backends/shared/exit-files/exit-file.js'
import { Serializer } from '../codec/index.js'
import { ignore } from '../errors.js'
import type { LiveValues } from '../live/live-values.js'
import { CallQueue } from '../ordering/call-queue.js'
import { Tasks } from '../ordering/tasks.js'
import { warn } from '../platform/index.js'
import { ROOT_NAMESPACE } from '../store/ids.js'
import type { Store } from '../store/store.js'
import { closer, type RootContext, saveAtExit } from './close.js'
import { Committer } from './commit/committer.js'
import { Schema } from './commit/schema.js'
import type { Context } from './context/context.js'
import { Namespace } from './context/namespace.js'
import { Status } from './context/status.js'
import { Eviction } from './eviction/eviction.js'
import { ExpirySweeper } from './expiry/sweeper.js'
import { listenerOf } from './feed-listener.js'
import { type Settings, type ShelfLocation, settingsOf } from './options.js'
import { migrate, requireVersion, versionEntry } from './transactions/migrations.js'
import { resumeImport } from './transfer/staging.js'
import { Watchers } from './watch/watchers.js'

const DEFAULT_CACHE_BYTES = 48 * 2 ** 20

export interface OpenShelf {
  readonly root: Context
  close(): Promise<void>
}

/** If it fails, nothing is left open or locked. */
export async function open(location: ShelfLocation | typeof IN_MEMORY, options: unknown): Promise<OpenShelf> {
  return openWith(location, settingsOf(options, isPostgres(location)))
}

async function openWith(location: ShelfLocation | typeof IN_MEMORY, settings: Settings): Promise<OpenShelf> {
  const { flag, shared, durability, lockTimeout, secret, migrations } = settings
  const report = reporter(settings)
  const isGiven = location !== IN_MEMORY && !isPostgres(location) && isDatabase(location)
  let root: RootContext | undefined
  const store = await storeAt(location, {
    isShared: shared,
    backend: {
      flag,
      fsync: durability === 'power',
      lockTimeout,
      secret,
      seed: migrations?.length ? [versionEntry(migrations.length)] : [],
    },
    store: {
      buffered: durability === 'buffered',
      // A cache would hide what the program writes to a database of its own.
      cacheBytes: settings.readCache ?? (isGiven ? 0 : DEFAULT_CACHE_BYTES),
      onDropped: (changes, error) => root?.commits.undo(changes, error),
      onError: report,
    },
    // An unshared reader merges exit files only into its private copy. The writer that stores them reports conflicts.
    exitEdits: exitEditsMergerOf(settings, flag === 'r' && !shared ? () => {} : report),
  })
  const Live = await liveValuesFor(settings).catch(async (error) => {
    await store.close().catch(ignore)
    throw error
  })
  root = assemble(settings, store, Live, report)
  // An exit hook would keep a shelf in memory from ever being collected.
  const close = closer(root, location === IN_MEMORY ? undefined : saveAtExit(root, settings.saveOnSignal))
  try {
    store.sharing.listen(listenerOf(root))
    await root.expiry.start(flag !== 'r')
    await resumeImport(root)
    await migrate(root)
    await requireVersion(root)
    return { root, close }
  } catch (error) {
    await close().catch(ignore)
    throw error
  }
}

async function storeAt(location: unknown, options: OpenOptions): Promise<Store> {
  if (location !== IN_MEMORY) return openStore(location, options)
  return unsharedStore(await MemoryBackend.open(options.backend), options)
}

/** Gives the function that reports a failure which has no caller to go to. */
function reporter({ onError = warn }: Settings): (error: unknown) => void {
  return (error) => {
    try {
      Promise.resolve(onError(error as Error)).catch(warn)
    } catch (thrown) {
      warn(thrown)
    }
  }
}

function exitEditsMergerOf(settings: Settings, report: (error: unknown) => void): ExitEditsMerger {
  const merging = { ...settings, report }
  return {
    merge: async (edits, cipher) => (await import('../live/exit-edits.js')).mergeLeftEdits(merging, edits, cipher),
    report,
  }
}

/** The code for live values is loaded at open, as a synchronous method or an exit could not wait for it. */
async function liveValuesFor({ mode }: Settings): Promise<typeof LiveValues | undefined> {
  return mode === 'copy' ? undefined : (await import('../live/live-values.js')).LiveValues
}

function assemble(
  settings: Settings,
  store: Store,
  Live: typeof LiveValues | undefined,
  report: (error: unknown) => void,
): RootContext {
  const { mode, flag, follow, codec, validators, migrations } = settings
  const tasks = new Tasks()
  const queue = new CallQueue(tasks)
  const status = new Status(store.backend.name, flag === 'r', tasks, store.sharing)
  const serializer = new Serializer(codec, store.backend.cipher, settings.merged)
  const schema = new Schema(validators, { queue, tasks, serializer })
  // Expiry, eviction and live values are told of commits, and make some of their own.
  const expiry = new ExpirySweeper({ store, queue, tasks, commit: (plan) => eviction.sweep(plan), report })
  const eviction: Eviction = new Eviction({
    store,
    queue,
    expiry,
    commit: (...plan) => commits.applyAsPlanned(...plan),
    report,
  })
  const attempt: Committer['attempt'] = (work) => commits.attempt(work)
  const watchers = new Watchers({ store, tasks, status, report })
  const adopts = mode === 'writeback'
  const live = Live && new Live({ adopts, follows: follow, attempt, serializer, store, queue, status, schema, report })
  const commits: Committer = new Committer({ store, queue, status, expiry, watchers, live: live?.reconciler })
  return {
    namespace: new Namespace(ROOT_NAMESPACE, settings.defaults),
    mode,
    status,
    queue,
    tasks,
    serializer,
    store,
    commits,
    schema,
    live,
    autosave: mode === 'autosave' ? live : undefined,
    expiry,
    eviction,
    watchers,
    migrations,
    async withScratchShelf(work) {
      const scratch = await openWith(IN_MEMORY, { ...settings, flag: 'c', shared: false, validators: undefined })
      return work(scratch.root).finally(scratch.close)
    },
    report,
  }
}
