import { Level } from 'level'
import { asBytes, asFloats } from './float-bytes.js'

const floats = { name: 'floats', format: 'buffer', encode: asBytes, decode: asFloats }

export async function open(directory, { bytes, durability, valueEncoding = bytes ? floats : 'json' } = {}) {
  const db = new Level(directory, { valueEncoding })
  await db.open()
  const options = durability === 'power' ? { sync: true } : undefined
  return {
    get: (key) => db.get(key),
    set: (key, value) => db.put(key, value, options),
    setMany: (entries) => db.batch(entries.map(([key, value]) => ({ type: 'put', key, value }))),
    async each(visit) {
      for await (const [key, value] of db.iterator()) visit(key, value)
    },
    async edit(key, change) {
      const value = await db.get(key)
      change(value)
      await db.put(key, value)
    },
    close: () => db.close(),
  }
}
