import { type Bounds, startingWith, VERSION_ID } from '../store/ids.js'
import { expiryOf, unseal } from '../store/record.js'
import { isPresent } from './expiry.js'
import { iterate, type ShelfIterator, SKIP, type Source } from './iterator.js'
import { formatHeader, formatLine } from './lines.js'
import { Census } from './listing.js'
import { afterSavingEdits } from './maintenance.js'
import { versionIn } from './migrations.js'
import type { Space } from './space.js'

export function exportLines(space: Space): ShelfIterator<string> {
  const bounds = startingWith(space.path)
  return iterate(space.core, () => space.call(() => afterSavingEdits(space.core, bounds, () => open(space, bounds))))
}

function open(space: Space, bounds: Bounds): Source<string> {
  const { core } = space
  const limit = Number.POSITIVE_INFINITY
  const census = new Census(core)
  const { view, now } = census
  return {
    cursor: view.scan(bounds),
    limit,
    async first(): Promise<string> {
      const records = await census.count({ bounds, reverse: false, limit })
      return formatHeader({ records, version: space.isRoot ? versionIn(await view.read(VERSION_ID)) : undefined })
    },
    pick(id: string, record: Uint8Array): string | typeof SKIP {
      if (!isPresent(id, record, now)) return SKIP
      const payload = unseal(id, record, core.cipher)
      return formatLine({ ...space.addressOf(id), payload, expiry: expiryOf(id, record) })
    },
    assertUsable: () => core.assertNotClosed(),
    close: () => view.close(),
  }
}
