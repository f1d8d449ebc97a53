import { join } from 'node:path'
import { Low } from 'lowdb'
import { DataFile } from 'lowdb/node'

export async function open(directory) {
  const db = new Low(new DataFile(join(directory, 'data.json'), { parse: JSON.parse, stringify: JSON.stringify }), {})
  await db.read()
  return {
    get: (key) => db.data[key],
    set(key, value) {
      db.data[key] = value
      return db.write()
    },
    setMany(entries) {
      for (const [key, value] of entries) db.data[key] = value
      return db.write()
    },
    each(visit) {
      for (const key in db.data) visit(key, db.data[key])
    },
    edit: (key, change) => db.update((data) => change(data[key])),
    close() {},
  }
}
