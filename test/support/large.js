// Large values, and a view of the entries that a shelf keeps for them.

import { Level } from 'level'
import { onTestFinished } from 'vitest'
import { BACKENDS, place } from './fixture.js'

export const KiB = 1024
const RAW = { keyEncoding: 'utf8', valueEncoding: 'buffer' }

export function post(id) {
  return { id, title: `Post number ${id}`, tags: ['news', `tag ${id % 50}`], at: new Date(1.7e12 + id), views: id % 7 }
}

export function posts(count, first = 0) {
  return Array.from({ length: count }, (_, at) => post(first + at))
}

/** Whether an id is that of a page, and not of its count. */
export function isPage(id) {
  return /^p.*\0[^#]/s.test(id)
}

/** As `place`, in a database whose entries can be listed, changed and weighed. */
export function rawPlace(options, backend = 'memory-level') {
  const here = place(options, backend)
  const db = here.location
  let written = 0
  db.on('write', (operations) => {
    for (const { key, value } of operations) written += key.length + (value?.length ?? 0)
  })
  return {
    ...here,
    ids: () => db.keys(RAW).all(),
    read: (id) => db.get(id, RAW),
    write: (id, record) => (record ? db.put(id, record, RAW) : db.del(id, RAW)),
    /** Gives how many bytes reach the database during `work`. */
    async weigh(work) {
      const before = written
      await work()
      return written - before
    },
  }
}

/** Gives the database of a shelf that is closed. */
export function databaseOf(path) {
  const db = new Level(`${path}/db-1`, { ...RAW, compression: false })
  onTestFinished(() => db.close())
  return db
}

export const GIVEN_BACKENDS = Object.keys(BACKENDS).filter((name) => name !== 'LevelDB')
