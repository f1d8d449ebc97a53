import { join } from 'node:path'
import KeyvSqlite from '@keyv/sqlite'
import Keyv from 'keyv'

export async function open(directory) {
  // The adapter pages with OFFSET, ten rows at a time by default, which makes a scan quadratic.
  const sqlite = new KeyvSqlite({ uri: `sqlite://${join(directory, 'data.sqlite')}`, iterationLimit: 20_000 })
  await sqlite.query('PRAGMA journal_mode = WAL')
  await sqlite.query('PRAGMA synchronous = NORMAL')
  const keyv = new Keyv({ store: sqlite, throwOnErrors: true })
  return {
    get: (key) => keyv.get(key),
    set: (key, value) => keyv.set(key, value),
    async setMany(entries) {
      await sqlite.query('BEGIN')
      await keyv.setMany(entries.map(([key, value]) => ({ key, value })))
      await sqlite.query('COMMIT')
    },
    async each(visit) {
      for await (const [key, value] of keyv.iterator()) visit(key, value)
    },
    async edit(key, change) {
      const value = await keyv.get(key)
      change(value)
      await keyv.set(key, value)
    },
    close: () => keyv.disconnect(),
  }
}
