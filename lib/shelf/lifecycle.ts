import { openBackend } from '../backends/index.js'
import { Codec, owned } from '../codec/index.js'
import { isShelfError, ShelfError } from '../errors.js'
import { unwrap } from '../live/part.js'
import { type ExitHooks, hearsSignals, onExit, warn } from '../platform/index.js'
import { EVERYTHING } from '../store/ids.js'
import { Core, type Rules } from './core.js'
import { migrate, versionEntry } from './migrations.js'
import { type ShelfLocation, settingsOf } from './options.js'
import { save, saveInBackground, sync } from './saving.js'
import { Schema } from './schema.js'
import { Space } from './space.js'
import { resumeImport } from './staging.js'

const closers = new WeakMap<Core, () => Promise<void>>()

/** Opens a shelf and gives its root. If that fails, nothing is left open or locked. */
export async function open(location: ShelfLocation, options: unknown): Promise<Space> {
  const rules = rulesOf(options)
  const { flag, durability, lockTimeout, secret, migrations } = rules.settings
  const seed = migrations?.length ? [versionEntry(migrations.length)] : []
  const backend = await openBackend(location, {
    flag,
    fsync: durability === 'power',
    lockTimeout,
    secret,
    seed,
  })
  const core = new Core(rules, backend)
  const root = new Space(core)
  closers.set(core, closer(core, saveAtExit(core)))
  try {
    await core.expiry.start()
    await resumeImport(core)
    await migrate(root)
    return root
  } catch (error) {
    await close(core).catch(() => {})
    throw error
  }
}

export function close(core: Core): Promise<void> {
  return (closers.get(core) as () => Promise<void>)()
}

function rulesOf(options: unknown): Rules {
  const settings = settingsOf(options)
  const codec = new Codec({ types: settings.types, named: settings.named, unwrap, warn })
  const defaults = Object.entries(settings.defaults).map(
    ([key, value]) => [key, owned(codec.encode(value, key))] as const,
  )
  const schema = settings.schema === undefined ? undefined : new Schema(settings.schema)
  return { settings, codec, defaults: new Map(defaults), schema }
}

/** Returns the function that calls it off. */
function saveAtExit(core: Core): () => void {
  const hooks: ExitHooks = {
    idle(): void {
      saveInBackground(core, () => core.tracking?.cache.all() ?? [])
      core.store.flush()?.catch(() => {})
    },
    exit(): void {
      core.exiting = true
      try {
        if (!core.gate.force()) core.report(unfinished())
        keepUnsaved(core)
      } catch (error) {
        core.report(error)
      } finally {
        core.exiting = false
      }
    },
  }
  const { saveOnSignal } = core.settings
  if (!saveOnSignal || hearsSignals()) return onExit(hooks, saveOnSignal)
  const message =
    'saveOnSignal has no effect in a worker, which gets no signals. Have the main thread tell it to close the shelf'
  core.report(new ShelfError('SHELF_UNSUPPORTED', message))
  return onExit(hooks)
}

/** Synchronously keeps all that is unsaved or unwritten for the next opener. */
function keepUnsaved(core: Core): void {
  try {
    core.tracking?.reportLostEdits(true)
    const saving = save(core, core.tracking?.cache.all() ?? [], () => {})
    if (saving instanceof Promise) saving.catch(() => {})
  } finally {
    core.store.keepAtExit()
  }
}

function unfinished(): ShelfError {
  const message =
    'the process exited while a call was waiting, as for an async validator, so it and the calls after it were ' +
    'not stored. Await close() before exiting'
  return new ShelfError('SHELF_CLOSED', message)
}

/** Only the first call reports a failure. Later ones wait for it to end. */
function closer(core: Core, cancelExitSave: () => void): () => Promise<void> {
  let closing: Promise<void> | undefined
  return () => {
    // The first call may be waiting for the very callback that makes this one.
    if (closing) return core.jobs.current() ? Promise.resolve() : closing.catch(() => {})
    closing = shutDown(core).finally(cancelExitSave)
    return closing
  }
}

async function shutDown(core: Core): Promise<void> {
  const { gate, jobs, watchers } = core
  core.state = 'closing'
  core.expiry.stop()
  await jobs.finished()
  if (watchers.any) {
    // Listeners hear of the last edits while they can still read them. A failure comes up again below.
    await Promise.allSettled([gate.run(async () => sync(core))])
    await watchers.delivered
    await jobs.finished()
  }
  try {
    await gate.run(() => sync(core, EVERYTHING))
  } catch (error) {
    try {
      if (isShelfError(error, 'SHELF_IO')) keepUnsaved(core)
    } catch {
      // There is no room for that either, which the first error says.
    }
    throw error
  } finally {
    await watchers.delivered
    core.state = 'closed'
    core.tracking?.forget(EVERYTHING)
    await core.store.flush()?.catch(() => {})
    await core.store.close()
  }
}
