import type { Judge, Misordered } from '../contracts.js'
import { findMisordered } from '../leveldb/version-order.js'
import { nextTurn } from '../process.js'
import { fs, ifPresent, join } from './files.js'
import { isCurrent, readLayout } from './layout.js'

/** Looks through the files of the database at `path`, which may be in use, as they are at the call. */
export async function misorderedIn(path: string, judge: Judge): Promise<Misordered[]> {
  for (;;) {
    const layout = readLayout(path)
    if (typeof layout === 'string') return []
    const files = new Map<string, number | undefined>()
    try {
      // A compaction may delete a table at any time, and with it the last trace of a key's newest version.
      for (const name of [...layout.tables.map((table) => table.name), ...layout.logs]) {
        files.set(
          name,
          ifPresent(() => fs.openSync(join(path, name), 'r')),
        )
      }
      if (!isCurrent(path, layout)) continue
      const read = (name: string): Buffer => {
        const file = files.get(name)
        return file === undefined ? Buffer.alloc(0) : fs.readFileSync(file)
      }
      return await findMisordered(layout, read, judge, () => new Promise((resolve) => nextTurn(resolve)))
    } finally {
      for (const file of files.values()) if (file !== undefined) fs.closeSync(file)
    }
  }
}
