// The calls that reach an abstract-level database, in their fastest safe forms.

import type { AbstractIterator, AbstractKeyIterator, AbstractLevel } from 'abstract-level'
import { toUtf8 } from '../../platform/bytes.js'
import type { Operation, Write } from '../../store/backend.js'
import { withoutClears } from '../../store/batch.js'

// biome-ignore lint/suspicious/noExplicitAny: the parameters are invariant, so nothing narrower admits every database
type Any = any
type AnyLevel = AbstractLevel<Any, Any, Any>

/** Any abstract-level 3 database or sublevel that can store bytes, whatever its default encodings. */
export interface Database
  extends Pick<AnyLevel, 'status' | 'supports' | 'open' | 'close' | 'keyEncoding' | 'valueEncoding' | 'snapshot'>,
    Pick<AnyLevel, 'getSync' | 'getMany' | 'hasMany' | 'put' | 'del'> {
  // The types of AbstractLevel's own versions mention `this`, which would shut out its subclasses.
  batch(): {
    put(key: unknown, value: unknown, options: object): unknown
    del(key: unknown, options: object): unknown
    write(options: object): Promise<void>
    close(): Promise<void>
  }
  iterator(options: object): Omit<AbstractIterator<unknown, Any, Any>, 'db'>
  keys(options: object): Omit<AbstractKeyIterator<unknown, Any>, 'db'>
}

export const ENCODINGS = Object.freeze({ keyEncoding: 'utf8', valueEncoding: 'view' })

/** Options for a read. `undefined` takes the database's default encodings, and its fast path. */
export type ReadOptions = object | undefined

const NOT_ASCII = /[\x80-\uffff]/

/** Whether the default encodings of `db` are what ids and records need. */
export function hasOurEncodings(db: Database): boolean {
  return db.keyEncoding().commonName === 'utf8' && ['buffer', 'view'].includes(db.valueEncoding().commonName)
}

/** Whether `db` may be LevelDB. One that keeps nothing is not, nor is IndexedDB, whose cursors hold no snapshot. */
export function isLevelDb({ supports }: Database): boolean {
  return supports.permanence && supports.implicitSnapshots
}

/** A database and the sublevels that lead from it to `db`. */
export function ancestry(db: Database): Database[] {
  const { parent } = db as { parent?: Database | null }
  return parent ? [...ancestry(parent), db] : [db]
}

/** How the keys of a sublevel start in its root database. */
export function prefixOf(db: Database): string {
  return (db as { prefix?: string }).prefix ?? ''
}

export function getSync(db: Database, id: string, options: ReadOptions): Uint8Array | undefined {
  // classic-level cuts a string key short if a character of several bytes straddles the end of its buffer.
  if (NOT_ASCII.test(id)) return db.getSync(toUtf8(id), { ...ENCODINGS, ...options, keyEncoding: 'view' })
  return db.getSync(id, options as object)
}

/** Writes atomically. `plain` says that `hasOurEncodings(db)`. */
export function writeAll(db: Database, writes: readonly Write[], sync: boolean, plain = false): Promise<void> {
  const encodings = (plain ? undefined : ENCODINGS) as object
  const options = sync ? { ...encodings, sync } : encodings
  if (writes.length === 1) {
    const [{ id, record }] = writes
    return record ? db.put(id, record, options) : db.del(id, options)
  }
  const batch = db.batch()
  try {
    for (const { id, record } of writes) {
      if (record) batch.put(id, record, encodings)
      else batch.del(id, encodings)
    }
  } catch (error) {
    return batch.close().then(() => Promise.reject(error))
  }
  return batch.write(sync ? ({ sync } as object) : {})
}

/** Applies `operations` in order, as one batch, to a database that nothing else is using. */
export async function applyOperations(db: Database, operations: readonly Operation[]): Promise<void> {
  const writes = await withoutClears(operations, (bounds) => db.keys({ ...ENCODINGS, ...bounds }).all())
  await writeAll(db, writes, false, true)
}
