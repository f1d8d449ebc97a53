// Tells the parts of a shared shelf what any opener has committed.

import { IMPORT_ID } from '../store/ids.js'
import type { Listener } from '../store/sharing.js'
import type { Context } from './context/context.js'
import { awaitImport } from './transfer/staging.js'

export function listenerOf(root: Context): Listener {
  const { status, commits, live, expiry, watchers } = root
  const unwatched = live ? (live.follows ? 'others' : 'when-used') : 'none'
  return {
    isQuiet: () => !watchers.hasListeners && live?.refresher.isQuiet !== false,
    wants: () => (watchers.hasListeners ? 'all' : unwatched),
    // Watchers wait for the live values to be refreshed, so that a listener sees the new value.
    hear(notices, areOwn) {
      if (status.isClosed) return
      if (areOwn) return watchers.hear(notices, commits.verdict)
      expiry.hear(notices)
      watchers.hear(notices, live?.refresher.hear(notices))
      if (notices.some(({ id }) => id === IMPORT_ID)) awaitImport(root)
    },
    missed() {
      if (status.isClosed) return
      expiry.missed()
      watchers.missed(live?.refresher.missed())
      awaitImport(root)
    },
    lookAgain() {
      if (status.isClosed) return
      expiry.missed()
      live?.refresher.missed()
    },
  }
}
