// Makes an import atomic even if it does not fit in one batch. Its records are first staged, where no read sees them. A
// marker then commits the import, and the records are moved into place, by the next opener if need be.

import { LARGE_BYTES } from '../../codec/index.js'
import { bestEffort, ShelfError } from '../../errors.js'
import type { KeyChange } from '../../store/change.js'
import { IMPORT_ID, STAGING_PREFIX, startingWith } from '../../store/ids.js'
import { isPaged } from '../../store/page.js'
import { expiryOf, jsonWrite, type Payload, seal, unseal } from '../../store/record.js'
import type { Context } from '../context/context.js'

type Phase = 'staging' | 'moving'

const STAGED = startingWith(STAGING_PREFIX)

/** A record of an import, and its line. Without a `record`, it removes one that was staged earlier. */
export interface Staged extends KeyChange {
  readonly line: number | undefined
}

export async function stage(context: Context, changes: readonly Staged[]): Promise<void> {
  const wrapped = changes.map(({ id, record, line }) => ({
    id: STAGING_PREFIX + id,
    record: record && seal(STAGING_PREFIX + id, { text: String(line ?? ''), blobs: [record] }),
  }))
  await context.commits.commit([marker('staging'), ...wrapped])
  await context.store.flush()
}

/** Gives the line of each of `ids` that has a staged record. */
export async function findStaged(
  context: Context,
  ids: readonly string[],
): Promise<(Pick<Staged, 'line'> | undefined)[]> {
  const wrappers = await context.store.readMany(ids.map((id) => STAGING_PREFIX + id))
  return wrappers.map(
    (wrapper, at) => wrapper && { line: Number(unseal(STAGING_PREFIX + ids[at], wrapper).text) || undefined },
  )
}

/** With the call queue held: commits the import, together with `changes`. From then on it cannot be discarded. */
export async function commitStaged(context: Context, changes: readonly KeyChange[]): Promise<void> {
  await context.commits.commit([marker('moving'), ...changes])
}

/** Moves the records of a committed import into place. No other call runs until that has succeeded. */
export function moveStaged(context: Context): Promise<void> {
  return context.queue.finishBeforeOthers(() => emptyStagingIf(context, 'moving'))
}

/** Does nothing if the import has been committed. */
export function discardStaged(context: Context): Promise<void> {
  return emptyStagingIf(context, 'staging')
}

/** Finishes or discards an interrupted import. On a shared shelf, it waits for one that is being moved into place. */
export async function resumeImport(context: Context): Promise<void> {
  const { sharing } = context.store
  const isMoving = async (): Promise<boolean> => (await phaseOf(context)) === 'moving'
  if (!(await phaseOf(context)) || (context.status.isReadOnly && !(await isMoving()))) return
  // The lock is free only once the importer has ended.
  const finish = async (): Promise<void> =>
    (await isMoving()) ? sharing.exclusively(() => resume(context)) : resume(context)
  await sharing.locked('import', finish, isMoving)
}

/** Holds back all calls while another opener moves an import into place. If that opener dies, this one finishes. */
export function awaitImport(context: Context): void {
  context.queue.beforeNextStep(async () => {
    if ((await phaseOf(context)) === 'moving') await resumeImport(context)
  })
}

async function phaseOf({ store }: Context): Promise<Phase | undefined> {
  const record = await store.read(IMPORT_ID)
  return record && JSON.parse(unseal(IMPORT_ID, record).text)
}

async function resume(context: Context): Promise<void> {
  const phase = await phaseOf(context)
  if (!phase) return
  if (!context.status.isReadOnly) return emptyStaging(context, phase)
  if (phase === 'staging') return
  // Under flag 'r', only a private copy or a shared store can be written to.
  if (context.store.backend.isPrivateCopy || context.store.sharing.isShared) return emptyStaging(context, phase)
  const message = `${context.store.backend.name} is halfway through an import. Open it once with flag 'w' to finish that`
  throw new ShelfError('SHELF_READ_ONLY', message)
}

/** Cuts a large imported record into pages. Any fault in the record is left for its reader to report. */
export function inPages({ serializer }: Context, change: KeyChange): KeyChange {
  const { id, record, expiry = 0 } = change
  if (!record || record.length <= LARGE_BYTES) return change
  const content = bestEffort(() => serializer.inPages(id, id, serializer.unseal(id, record) as Payload))
  return content && isPaged(content) ? { id, record: serializer.seal(id, content, expiry), expiry } : change
}

function marker(phase: Phase): KeyChange {
  return jsonWrite(IMPORT_ID, phase)
}

async function emptyStagingIf(context: Context, phase: Phase): Promise<void> {
  if ((await phaseOf(context)) === phase) await emptyStaging(context, phase)
}

async function emptyStaging(context: Context, phase: Phase): Promise<void> {
  return context.store.view(STAGED).during(async (view) => {
    for await (const chunk of view.chunks(STAGED, { idsOnly: phase === 'staging' })) {
      const changes: KeyChange[] = chunk.map(([id]) => ({ id, record: undefined }))
      for (const [stagedId, wrapper] of phase === 'moving' ? chunk : []) {
        const id = stagedId.slice(STAGING_PREFIX.length)
        const [record] = unseal(stagedId, wrapper).blobs
        changes.push(inPages(context, { id, record, expiry: expiryOf(id, record) }))
      }
      await context.commits.overwrite(changes)
      await context.store.pace()
    }
    await context.commits.commit([{ id: IMPORT_ID, record: undefined }])
  })
}
