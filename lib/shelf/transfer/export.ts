import { type Awaitable, andThen } from '../../ordering/awaitable.js'
import { type Bounds, startingWith, VERSION_ID } from '../../store/ids.js'
import { isPresent } from '../../store/record.js'
import { type Context, call } from '../context/context.js'
import { KeyCounter } from '../operations/count.js'
import { type ItemSource, iterate, type ShelfIterator, SKIP } from '../operations/iterator.js'
import { afterSavingEdits } from '../operations/save-all.js'
import { versionIn } from '../transactions/migrations.js'

export function exportLines(context: Context): ShelfIterator<string> {
  const bounds = startingWith(context.namespace.path)
  return iterate(context, () => call(context, () => afterSavingEdits(context, bounds, () => open(context, bounds))))
}

/** The view is taken at once, in the step of the call. */
async function open(context: Context, bounds: Bounds): Promise<ItemSource<string>> {
  const limit = Number.POSITIVE_INFINITY
  const counter = new KeyCounter(context, context.store.lastingView())
  const { view, now } = counter
  const { formatHeader, formatLine } = await import('../../formats/export-lines.js').catch(async (error) => {
    await view.close()
    throw error
  })
  return {
    cursor: view.scan(bounds),
    limit,
    async first(): Promise<string> {
      const records = await counter.count({ bounds, reverse: false, limit })
      return formatHeader({
        records,
        version: context.namespace.isRoot ? versionIn(await view.read(VERSION_ID)) : undefined,
      })
    },
    pick(id: string, record: Uint8Array): Awaitable<string | typeof SKIP> {
      if (!isPresent(id, record, now)) return SKIP
      return andThen(context.serializer.load(id, record, view), (stored) =>
        stored ? formatLine({ ...context.namespace.addressOf(id), payload: stored, expiry: stored.expiry }) : SKIP,
      )
    },
    assertUsable: () => context.status.assertNotClosed(),
    close: () => view.close(),
  }
}
