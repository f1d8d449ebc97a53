import type { Database } from '../contracts.js'
import { bestEffort, fs, join, remove, sizeOf } from './files.js'
import { numbered } from './layout.js'

const MARGIN_BYTES = 2 ** 16

/** Throws if the disk cannot take what a LevelDB writes as it opens: a table about as large as its logs. */
export async function assertRoomToOpen(db: Database): Promise<void> {
  const { location } = db as { location?: unknown }
  if (typeof location !== 'string' || !fs.existsSync(join(location, 'CURRENT'))) return
  const bytes = numbered(location, 'log').reduce((sum, name) => sum + (sizeOf(join(location, name)) ?? 0), MARGIN_BYTES)
  const probe = join(location, 'level-shelf-probe')
  try {
    await fs.promises.writeFile(probe, Buffer.alloc(bytes))
  } finally {
    bestEffort(() => remove(probe))
  }
}
