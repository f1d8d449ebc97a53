// An import of any size is whole or absent, though it does not fit in one batch. Its records are first written aside.
// Once all are there, a marker says that the import counts, and they are moved into place, by the next opener if need be.

import { ShelfError } from '../errors.js'
import { IMPORT_ID, STAGING_PREFIX, startingWith } from '../store/ids.js'
import { expiryOf, NO_BLOBS, seal, unseal } from '../store/record.js'
import type { KeyChange } from './change.js'
import type { Core } from './core.js'

type Phase = 'staging' | 'moving'

const STAGED = startingWith(STAGING_PREFIX)

/** Writes records aside, where no read sees them. */
export async function stage(core: Core, changes: readonly KeyChange[]): Promise<void> {
  const wrapped = changes.map(({ id, record }) => ({
    id: STAGING_PREFIX + id,
    record: seal(STAGING_PREFIX + id, { text: '', blobs: [record as Uint8Array] }),
  }))
  await core.commit([marker('staging'), ...wrapped], 'derived')
  await core.store.flush()
}

/** Says, for each of `ids`, whether a record has been written aside for it. */
export async function areStaged(core: Core, ids: readonly string[]): Promise<boolean[]> {
  return (await core.store.readMany(ids.map((id) => STAGING_PREFIX + id))).map((record) => record !== undefined)
}

/** With the gate held: makes the import count, together with `changes`, and moves its records into place. */
export async function adoptStaged(core: Core, changes: readonly KeyChange[]): Promise<void> {
  await core.commit([marker('moving'), ...changes], 'derived')
  core.gate.obstacle = () => emptyStaging(core, 'moving')
  await core.gate.obstacle()
}

export function discardStaged(core: Core): Promise<void> {
  return emptyStaging(core, 'staging')
}

/** Finishes or discards an import that was interrupted. */
export async function resumeImport(core: Core): Promise<void> {
  const record = await core.store.read(IMPORT_ID)
  if (!record) return
  const phase = JSON.parse(unseal(IMPORT_ID, record).text) as Phase
  if (core.settings.flag !== 'r') return emptyStaging(core, phase)
  if (phase === 'staging') return
  // Under flag 'r', only a private copy can be written to.
  if (core.store.backend.isPrivateCopy) return emptyStaging(core, phase)
  const message = `${core.store.backend.name} is halfway through an import. Open it once with flag 'w' to finish that`
  throw new ShelfError('SHELF_READ_ONLY', message)
}

function marker(phase: Phase): KeyChange {
  return { id: IMPORT_ID, record: seal(IMPORT_ID, { text: JSON.stringify(phase), blobs: NO_BLOBS }) }
}

function emptyStaging(core: Core, phase: Phase): Promise<void> {
  return core.store.withView(async (view) => {
    for await (const chunk of view.chunks(STAGED, { idsOnly: phase === 'staging' })) {
      const changes: KeyChange[] = chunk.map(([id]) => ({ id, record: undefined }))
      for (const [stagedId, wrapper] of phase === 'moving' ? chunk : []) {
        const id = stagedId.slice(STAGING_PREFIX.length)
        const [record] = unseal(stagedId, wrapper).blobs
        changes.push({ id, record, expiry: expiryOf(id, record) })
      }
      await core.commit(changes, 'blind')
      await core.store.pace()
    }
    await core.commit([{ id: IMPORT_ID, record: undefined }], 'derived')
    if (phase === 'moving') core.gate.obstacle = undefined
  }, STAGED)
}
