import { join } from 'node:path'
import { open as openLmdb } from 'lmdb'
import { asBytes, asFloats } from './float-bytes.js'

export function open(directory, { bytes } = {}) {
  // Without `noSync` every commit waits for the disk, which the stores beside it do not.
  const encoding = bytes ? { encoding: 'binary' } : { sharedStructuresKey: Symbol.for('structures') }
  const db = openLmdb({ path: join(directory, 'data.mdb'), noSync: true, ...encoding })
  const close = () => db.close()
  if (bytes) {
    return { get: (key) => asFloats(db.getBinary(key)), set: (key, value) => db.putSync(key, asBytes(value)), close }
  }
  const edit = (key, change) => {
    const value = db.get(key)
    change(value)
    db.putSync(key, value)
  }
  return {
    get: (key) => db.get(key),
    set: (key, value) => db.putSync(key, value),
    setConcurrently: (key, value) => db.put(key, value),
    setMany(entries) {
      db.transactionSync(() => {
        for (const [key, value] of entries) db.putSync(key, value)
      })
    },
    each(visit) {
      for (const { key, value } of db.getRange()) visit(key, value)
    },
    edit,
    editAtomically: (key, change) => db.transactionSync(() => edit(key, change)),
    close,
  }
}
