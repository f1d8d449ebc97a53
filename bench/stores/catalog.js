/**
 * The stores under test. Each is a module in this folder whose `open(directory, options)` gives:
 *
 * - `get(key)`, `set(key, value)`, `setMany(entries)` and `each((key, value) => …)`
 * - `edit(key, change)`: reads a record, lets `change` edit it, and stores it
 * - `close()`
 * - where the store has a form of its own: `getMany(keys)`, `setConcurrently(key, value)`, `update(key, change)`,
 *   `hold(key)` for a record that saves itself, `flush()` for writes that are not yet stored, and
 *   `editAtomically(key, change)` for an edit that no other process can come between
 *
 * A method returns a promise only if the store does, so a synchronous store pays for no `await`.
 * With `options.bytes`, values are Float32Arrays. A store on PostgreSQL takes a schema in place of the directory.
 * A LangGraph saver is in `<module>-saver.js`, whose `open(directory)` gives `{ saver, close }`.
 *
 * A `slow` store runs three rounds at most and no warm-up. `maxConcurrent` and `maxBatch` cap the
 * workloads that a clock cannot stop part-way. A store's `options` override those of a workload.
 * One with `manyFiles` is filled once and never put back, as copying and deleting those would slow the others' rounds.
 */
export const stores = {
  'level-shelf': { module: 'level-shelf', setup: 'checksums and exact values on' },
  'level-shelf, unshared': { module: 'level-shelf', package: 'level-shelf', options: { shared: false } },
  'level-shelf, cache': { module: 'level-shelf-cache', package: 'level-shelf' },
  level: { module: 'level', setup: "JSON values; the asynchronous `get`; array batches; `sync` beside `'power'`" },
  'level + v8': {
    module: 'level-v8',
    package: 'level',
    setup: '`v8.serialize` as the value encoding; prototypes put back after a read',
  },
  lmdb: { module: 'lmdb', peer: true, setup: '`noSync`; `putSync` one at a time, `put` when concurrent' },
  'better-sqlite3': {
    module: 'better-sqlite3',
    peer: true,
    setup: 'WAL, `synchronous = NORMAL`, JSON, prepared statements; a batch is one transaction',
  },
  keyv: {
    module: 'keyv',
    peer: true,
    slow: true,
    maxConcurrent: 2000,
    maxBatch: 10_000,
    setup: '`@keyv/sqlite` switched to WAL and `synchronous = NORMAL`; a batch is one transaction',
  },
  '@keyv/postgres': {
    module: 'keyv-postgres',
    peer: true,
    setup: 'its defaults, which are a logged table, JSON and a pool of ten connections',
  },
  cacache: { module: 'cacache', peer: true, manyFiles: true, setup: 'its defaults, with values as JSON' },
  SqliteSaver: {
    module: 'sqlite',
    package: '@langchain/langgraph-checkpoint-sqlite',
    peer: true,
    setup: 'its own serializer and tables, with WAL and `synchronous = NORMAL`',
  },
  conf: {
    module: 'conf',
    peer: true,
    slow: true,
    maxConcurrent: 2,
    durability: 'power cut',
    setup: 'compact JSON, no dot notation; reads the whole file for a read and rewrites it for a write',
  },
  lowdb: {
    module: 'lowdb',
    peer: true,
    slow: true,
    maxConcurrent: 2,
    setup: 'compact JSON; holds all data in memory and rewrites the whole file for a write',
  },
}

export const SUBJECT = 'level-shelf'
/** What a shared shelf is measured against: with one opener, and with several. */
export const UNSHARED = 'level-shelf, unshared'
export const YARDSTICK = 'level'
/** What a shelf on PostgreSQL is measured against. */
export const POSTGRES_PEER = '@keyv/postgres'
/** A shelf's cache, and what that is measured against. */
export const CACHE = 'level-shelf, cache'
export const CACHE_PEERS = ['cacache', 'keyv']
/** What ShelfSaver is measured against. */
export const LANGGRAPH_PEER = 'SqliteSaver'

/** What a write survives once the store has acknowledged it. */
export function durabilityOf(name, options = {}) {
  if (options.durability === 'power') return 'power cut'
  if (name === SUBJECT && options.durability === 'buffered') return 'nothing until `sync()` or a background write'
  if (name === SUBJECT && options.mode === 'autosave') return 'killed process, after 50 ms or `sync()`'
  return stores[name].durability ?? 'killed process'
}
