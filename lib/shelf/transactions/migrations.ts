import { Serializer } from '../../codec/index.js'
import { ShelfError } from '../../errors.js'
import type { MigrationCopies } from '../../live/migration-copies.js'
import type { Entry } from '../../store/backend.js'
import { ROOT_NAMESPACE, VERSION_ID } from '../../store/ids.js'
import { damaged, jsonWrite, unseal } from '../../store/record.js'
import type { Context } from '../context/context.js'
import { Namespace } from '../context/namespace.js'
import { transact } from './run-transaction.js'
import type { Transaction } from './transaction.js'

type Steps = NonNullable<Context['migrations']>

/** The entry that says that `version` migrations have been applied. A shelf without it is at version 0. */
export function versionEntry(version: number): Entry {
  return [VERSION_ID, jsonWrite(VERSION_ID, version).record]
}

export function versionIn(record: Uint8Array | undefined): number {
  const version = record ? Number(unseal(VERSION_ID, record).text) : 0
  if (!Number.isSafeInteger(version) || version < 0) throw damaged(VERSION_ID, 'it is not a version')
  return version
}

/** Runs the steps of the `migrations` option that the shelf has not had. */
export async function migrate(root: Context): Promise<void> {
  const { store, migrations: steps } = root
  if (!steps || (await versionToMigrate(root, steps)) === steps.length) return
  await store.sharing.locked('migration', () => runSteps(root, steps))
}

/** After migrating: has the program's writes refused if another opener migrates the shelf further. */
export async function requireVersion({ store, migrations: steps }: Context): Promise<void> {
  if (!steps) return
  const record = await store.read(VERSION_ID)
  if (versionIn(record) > steps.length) throw tooNew(store.backend.name, versionIn(record), steps.length)
  store.sharing.requireVersion(record)
}

async function versionToMigrate({ status, store }: Context, steps: Steps): Promise<number> {
  const { name } = store.backend
  const version = versionIn(await store.read(VERSION_ID))
  if (version > steps.length) throw tooNew(name, version, steps.length)
  if (version < steps.length && status.isReadOnly) {
    const message = `${name} is at version ${version} of ${steps.length}, and flag 'r' cannot migrate it. Open it once with flag 'w'`
    throw new ShelfError('SHELF_READ_ONLY', message)
  }
  return version
}

async function runSteps(root: Context, steps: Steps): Promise<void> {
  // Defaults describe the newest data, so a step does not see them.
  const serializer = new Serializer(root.serializer.codec, root.store.backend.cipher)
  const bare = { ...root, namespace: new Namespace(ROOT_NAMESPACE), serializer }
  for (let done = await versionToMigrate(root, steps); done < steps.length; done++) {
    let unset: MigrationCopies | undefined
    await transact(bare, steps[done] as (tx: Transaction) => unknown, {
      versionBump: jsonWrite(VERSION_ID, done + 1),
      isLast: done + 1 === steps.length,
      watchCopies: () => (unset = root.live?.watchCopies()),
    })
    await root.store.flush()
    const error = unset?.error(done)
    if (error) root.report(error)
  }
}

export function tooNew(what: string, version: number, known: number): ShelfError {
  const message = `${what} has had ${version} migrations, and only ${known} are known here. Use a newer version of the program`
  return new ShelfError('SHELF_TOO_NEW', message)
}
