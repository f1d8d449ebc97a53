import { join } from 'node:path'
import Database from 'better-sqlite3'
import { asBytes, asFloats } from './float-bytes.js'

export function open(directory, { bytes } = {}) {
  const db = new Database(join(directory, 'data.sqlite'))
  db.pragma('journal_mode = WAL')
  db.pragma('synchronous = NORMAL')
  // SQLite advises WITHOUT ROWID for small rows under a text key, and against it for large ones.
  db.exec(`CREATE TABLE IF NOT EXISTS records (key TEXT PRIMARY KEY, value) ${bytes ? '' : 'WITHOUT ROWID'}`)
  const select = db.prepare('SELECT value FROM records WHERE key = ?').pluck()
  const selectAll = db.prepare('SELECT key, value FROM records ORDER BY key').raw()
  const upsert = db.prepare('INSERT INTO records VALUES (?, ?) ON CONFLICT (key) DO UPDATE SET value = excluded.value')

  const [encode, decode] = bytes ? [asBytes, asFloats] : [JSON.stringify, JSON.parse]
  const get = (key) => decode(select.get(key))
  const set = (key, value) => upsert.run(key, encode(value))
  const edit = (key, change) => {
    const value = get(key)
    change(value)
    set(key, value)
  }
  return {
    get,
    set,
    setMany: db.transaction((entries) => {
      for (const [key, value] of entries) set(key, value)
    }),
    each(visit) {
      for (const [key, value] of selectAll.iterate()) visit(key, decode(value))
    },
    edit,
    editAtomically: db.transaction(edit).immediate,
    close: () => db.close(),
  }
}
