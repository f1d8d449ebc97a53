import { cache } from './cache.js'
import { editHeld, editRandom, updateRandom } from './edits.js'
import * as growth from './growth.js'
import { langgraph } from './langgraph/catalog.js'
import { large } from './large/catalog.js'
import { postgres } from './postgres/catalog.js'
import { get, iterate } from './reads.js'
import { shared } from './shared/catalog.js'
import { sustain } from './sustained.js'
import { atLeast, atMost, fasterThan, soonerThan } from './targets.js'
import { wholeProcess } from './whole-process.js'
import { saveAndLoadFloats, set, setConcurrently, setFromManyWriters, setMany } from './writes.js'

const aboutFlat = atMost(1.5)

const EVERY_STORE = ['level-shelf', 'level', 'lmdb', 'better-sqlite3', 'keyv', 'conf', 'lowdb']
const FAST_STORES = EVERY_STORE.slice(0, 4)
const autosave = { mode: 'autosave' }

const speed = [
  {
    name: 'get',
    title: 'Awaited random `get`',
    run: get,
    targets: [atLeast(1, 'lmdb', 10_000), atLeast(10, 'level'), fasterThan('better-sqlite3')],
  },
  {
    name: 'get-uncached',
    title: 'Awaited random `get` with `readCache: 0`',
    run: get,
    shelfOptions: { readCache: 0 },
    stores: FAST_STORES,
    targets: [atLeast(5, 'level')],
  },
  {
    name: 'set',
    title: 'Awaited `set`, one at a time',
    run: set,
    targets: [atLeast(1.5, 'lmdb'), atLeast(3, 'level')],
  },
  {
    name: 'set-buffered',
    title: "Awaited `set` with `durability: 'buffered'`",
    run: set,
    shelfOptions: { durability: 'buffered' },
    stores: FAST_STORES,
    targets: [atLeast(5, 'level'), fasterThan('better-sqlite3')],
  },
  { name: 'set-concurrent', title: '10,000 concurrent `set`s', run: setConcurrently, targets: [atLeast(2.5, 'level')] },
  {
    name: 'set-power',
    title: "100 concurrent writers with `durability: 'power'`",
    run: setFromManyWriters,
    shelfOptions: { durability: 'power' },
    stores: ['level-shelf', 'level'],
    targets: [atLeast(1, 'level')],
  },
  {
    name: 'set-many',
    title: '`setMany` into an empty store',
    run: setMany,
    startsEmpty: true,
    targets: [atLeast(1.2, 'level')],
  },
  { name: 'iterate', title: '`for await` over everything', run: iterate, targets: [atLeast(1.2, 'level')] },
  {
    name: 'update',
    title: '`update` of a random record',
    run: updateRandom,
    stores: FAST_STORES,
    targets: [atLeast(1, 'lmdb')],
  },
  {
    name: 'edit-random',
    title: 'Autosave: get a random record, edit a nested field',
    run: editRandom,
    shelfOptions: autosave,
    targets: [atLeast(1.5, 'lmdb'), atLeast(4, 'level'), atLeast(1000, 'conf'), atLeast(1000, 'lowdb')],
  },
  {
    name: 'edit-held',
    title: 'Autosave: repeated edits of one held record',
    run: editHeld,
    shelfOptions: autosave,
    stores: FAST_STORES,
    targets: [atLeast(100, 'level')],
  },
  {
    name: 'process',
    title: 'Whole process: import, open, get, set, close',
    run: wholeProcess,
    unit: 'ms',
    targets: [atMost(1.2, 'level'), soonerThan('conf')],
  },
  {
    name: 'floats',
    title: 'Save and load a 64 MiB Float32Array',
    run: saveAndLoadFloats,
    unit: 'ms',
    bytes: true,
    startsEmpty: true,
    sizes: () => [64 * 2 ** 20],
    stores: FAST_STORES,
    targets: [atMost(1.3, 'level')],
  },
].map((workload) => ({ group: 'speed', unit: 'per second', stores: EVERY_STORE, ...workload }))

const rich = [
  { name: 'rich-get', title: 'Rich values: awaited random `get`', run: get },
  { name: 'rich-set', title: 'Rich values: awaited `set`', run: set },
  { name: 'rich-set-many', title: 'Rich values: `setMany`', run: setMany, startsEmpty: true },
  { name: 'rich-iterate', title: 'Rich values: `for await`', run: iterate },
].map((workload) => ({
  group: 'rich',
  unit: 'per second',
  data: 'rich',
  sizes: ({ sizes }) => sizes.slice(0, 1),
  stores: ['level-shelf', 'level + v8'],
  targets: [fasterThan('level + v8')],
  ...workload,
}))

// V8 enlarges its young generation as a process goes on, by 20 MiB in a long scan of any store.
// Starting at full size keeps that from passing for growth with the data.
const memory = { run: growth.peakMemory, unit: 'MiB', freshProcess: true, nodeFlags: ['--min-semi-space-size=16'] }

const growing = [
  { name: 'growth-open', title: 'Growth: time to open', run: growth.open, unit: 'ms' },
  {
    name: 'growth-edit',
    title: 'Growth: time to make and store one nested edit',
    run: growth.editTime,
    unit: 'µs',
    shelfOptions: autosave,
  },
  {
    name: 'growth-bytes',
    title: 'Growth: bytes written by one nested edit',
    run: growth.editBytes,
    unit: 'bytes',
    shelfOptions: autosave,
    freshProcess: true,
  },
  { name: 'growth-memory-copy', title: 'Growth: peak memory while iterating, copy mode', ...memory },
  {
    name: 'growth-memory-autosave',
    title: 'Growth: peak memory while iterating, autosave mode',
    ...memory,
    shelfOptions: autosave,
    stores: ['level-shelf'],
  },
].map((workload) => ({
  group: 'growth',
  sizes: ({ growthSizes }) => growthSizes,
  stores: ['level-shelf', 'level'],
  targets: [aboutFlat],
  ...workload,
}))

const sustained = {
  name: 'sustained',
  group: 'sustained',
  title: 'Sustained: awaited `set`s a second',
  run: sustain,
  unit: 'per second',
  startsEmpty: true,
  freshProcess: true,
  maxRounds: 1,
  sizes: ({ sustainedSize }) => [sustainedSize],
  stores: FAST_STORES.slice(0, 3),
  targets: [atLeast(1.5, 'lmdb'), atLeast(3, 'level')],
  extras: {
    percentile: { title: 'Sustained: 99.9th percentile of one `set`', unit: 'µs' },
    stall: { title: 'Sustained: longest stall of the event loop', unit: 'ms' },
    memory: { title: 'Sustained: peak memory', unit: 'MiB' },
  },
}

/**
 * A workload's `run(fixture, stopwatch)` does one round, throws if a result is wrong, and resolves to
 * `{ operations, ms }`, with a `value` if its unit is not one of speed or time, and a member for each of its `extras`.
 * Those of a group in sections.js resolve to figures of their own, which their catalogs describe.
 */
export const workloads = [
  ...speed,
  ...rich,
  ...growing,
  sustained,
  ...shared,
  ...postgres,
  ...cache,
  ...langgraph,
  ...large,
]
