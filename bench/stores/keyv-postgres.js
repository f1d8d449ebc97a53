import KeyvPostgres from '@keyv/postgres'
import Keyv from 'keyv'

export async function open(schema) {
  const store = new KeyvPostgres({ uri: process.env.SHELF_BENCH_URL, schema })
  // It connects and makes its table in the background.
  await store.query('SELECT 1')
  const keyv = new Keyv({ store, throwOnErrors: true })
  return {
    get: (key) => keyv.get(key),
    getMany: (keys) => keyv.getMany(keys),
    set: (key, value) => keyv.set(key, value),
    setMany: (entries) => keyv.setMany(entries.map(([key, value]) => ({ key, value }))),
    close: () => keyv.disconnect(),
  }
}
