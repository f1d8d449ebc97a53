// Tells the parts of a shared shelf what any opener has committed.

import { IMPORT_ID } from '../store/ids.js'
import type { Listener } from '../store/sharing.js'
import type { Context } from './context/context.js'
import type { Status } from './context/status.js'
import type { ExpirySweeper } from './expiry/sweeper.js'
import { awaitImport, type Staging } from './transfer/staging.js'
import type { Watchers } from './watch/watchers.js'

interface Listening extends Staging, Pick<Context, 'live'> {
  readonly status: Status
  readonly expiry: Pick<ExpirySweeper, 'hear' | 'missed'>
  readonly watchers: Pick<Watchers, 'any' | 'hear' | 'missed'>
}

export function listenerOf(parts: Listening): Listener {
  const { status, commits, live, expiry, watchers } = parts
  return {
    isQuiet: () => !watchers.any && live?.refresher.isQuiet !== false,
    wants: () => (watchers.any ? 'all' : live ? 'others' : 'none'),
    // A listener finds the live values changed already.
    hear(notices, areOwn) {
      if (status.isClosed) return
      if (areOwn) return watchers.hear(notices, commits.verdict)
      expiry.hear(notices)
      watchers.hear(notices, live?.refresher.hear(notices))
      if (notices.some(({ id }) => id === IMPORT_ID)) awaitImport(parts)
    },
    missed() {
      if (status.isClosed) return
      expiry.missed()
      watchers.missed(live?.refresher.missed())
      awaitImport(parts)
    },
    lookAgain() {
      if (status.isClosed) return
      expiry.missed()
      live?.refresher.missed()
    },
  }
}
