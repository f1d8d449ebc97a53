import { writeBackup } from '../../backends/index.js'
import type { PostgresLocation } from '../../backends/postgres/location.js'
import type { Awaitable } from '../../ordering/awaitable.js'
import { EVERYTHING } from '../../store/ids.js'
import type { View } from '../../store/view.js'
import { type Context, call } from '../context/context.js'
import { afterSavingEdits } from '../operations/save-all.js'

export function backup(context: Context, to: string | URL | PostgresLocation): Awaitable<void> {
  const copy = (view: View): Promise<void> => writeBackup(to, context.store.backend, view.chunks(EVERYTHING))
  return context.tasks.run(() =>
    call(context, () => afterSavingEdits(context, EVERYTHING, () => context.store.withEntries(copy))),
  )
}
