// The runs whose power is cut. Between them they make every kind of write, and every sync that the library has.

import { cpSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { chance } from '../storage.js'
import { inspectShelf } from './judge.js'
import { Recording } from './recording.js'

const POWER = { durability: 'power' }
const SHARED = { shared: true }
const DURABLE = { isDurable: true }
const CLOSE = { close: true, ...DURABLE }
/** Long enough for a checkpoint to begin. The step then waits until the program is idle. */
const REST = { rests: 1100, isSettled: true, ...DURABLE }
const WRITEBACK = { writesBack: true, ...DURABLE }
const LARGE = 300_000

const set = (key, size, more) => ({ set: [[key, size]], ...more })

/** Random writes of every kind. The large ones and the clears bypass the journal. */
function work(seed, count, more, { isSync = true } = {}) {
  const random = chance(seed)
  const key = () => `${'abc'[random(3)]}${random(6)}`
  const size = () => [30, 400, 3000, 9000][random(4)]
  const kinds = [
    ...Array(6).fill(() => set(key(), size())),
    () => set(key(), size(), { isSync }),
    () => ({ set: Array.from({ length: 5 }, () => [key(), size()]) }),
    () => set(key(), size(), { ttl: 1e9 }),
    () => set(key(), size(), { cache: true }),
    () => set(key(), 30_000),
    () => (random(2) ? set('large', LARGE) : { clear: 'abc'[random(3)] }),
    () => ({ remove: key() }),
  ]
  return Array.from({ length: count }, () => ({ ...kinds[random(kinds.length)](), ...more }))
}

/** Writes that stay in the journal, each of the same size. */
const small = (count, more) => Array.from({ length: count }, (_, at) => set(`s${at}`, 1000, more))
/** Writes that each fill a log. */
const large = (count, more) => Array.from({ length: count }, (_, at) => set(`l${at}`, LARGE, more))
/** Leaves two logs that are not synced, in a shelf that has just been opened. */
const TWO_LOGS = [{ stalls: true }, ...large(1), ...small(2), { clear: 's0' }]

function record(root, runs, options) {
  const recording = new Recording(root, options)
  for (const steps of runs) recording.run(steps)
  return recording
}

/** A shelf from an earlier release. With `unsynced`, those of its files were written just before the upgrade. */
async function upgrade(root, fixture, unsynced) {
  const shelf = join(root, 'home/shelf')
  cpSync(new URL(`../../fixtures/${fixture}`, import.meta.url), shelf, { recursive: true })
  const { state } = await inspectShelf(shelf, 'r')
  const steps = [
    { open: POWER },
    { removeFromRoot: 'edited', ...DURABLE },
    ...small(3, DURABLE),
    set('large', LARGE, DURABLE),
    CLOSE,
  ]
  const recording = record(root, [steps], { state, hasShelf: true, unsynced })
  // Until the marker is swapped, a cut is the earlier release's, which promised nothing.
  if (unsynced) recording.start = recording.disk.events.indexOf('rename home/shelf/LEVEL-SHELF') + 1
  return recording
}

/** Runs `before`, cuts its power as `cut` says, and records the run that recovers from that. */
async function recovery(root, before, cut) {
  const first = record(`${root}-before`, before)
  const shelf = join(root, 'home/shelf')
  const database = () => join(shelf, 'db-1')
  const afterLast = (kind) => first.disk.events.lastIndexOf(kind) + 1
  const { time = first.disk.now, harm, unsynced } = cut(afterLast)
  first.disk.build(root, { time, fateOf: () => 'kept' })
  harm?.(database(), readdirSync(database()).sort())
  const { state } = await inspectShelf(shelf, 'r').catch((error) => {
    if (error.code !== 'SHELF_NOT_FOUND') throw error
    return { state: new Map() }
  })
  const steps = [{ open: {} }, ...small(12), CLOSE]
  return record(root, [steps], { state, unsynced, hasShelf: state.size > 0 })
}

function zero(file, start, end) {
  writeFileSync(file, readFileSync(file).fill(0, start, end))
}

const newest = (path, names, pattern) =>
  join(
    path,
    names.findLast((name) => pattern.test(name)),
  )

export const SCENARIOS = {
  'a busy writer': (root) =>
    record(root, [
      [{ open: {} }, ...work(1, 40), REST, ...work(2, 25), ...large(3), REST, ...small(5), CLOSE],
      [{ open: {} }, ...work(3, 25), { compact: true }, ...work(4, 10), CLOSE, { open: {} }, CLOSE],
    ]),

  "a busy writer under 'power'": (root) =>
    record(root, [
      [{ open: POWER, ...DURABLE }, ...work(5, 40, DURABLE), REST, ...work(6, 20, DURABLE), ...large(2, DURABLE)],
      [{ open: POWER }, ...work(7, 20, DURABLE), CLOSE],
    ]),

  "a writer under 'buffered'": (root) =>
    record(root, [
      [{ open: { durability: 'buffered' } }, ...work(8, 30, { isBuffered: true }), { close: true, ...DURABLE }],
    ]),

  'a quiet program': (root) => record(root, [[{ open: {} }, ...small(5), REST, ...small(3), REST, ...small(2)]]),

  'a writer that LevelDB does not keep up with': (root) =>
    record(root, [
      [{ open: {} }, ...TWO_LOGS, ...small(3), { clear: 's1' }, { kill: true }],
      [{ open: {} }, ...TWO_LOGS, REST, ...small(3), { kill: true }],
    ]),

  'short scripts that end without closing': (root) =>
    record(root, [
      [{ open: {} }, ...small(6), WRITEBACK],
      [{ open: {} }, ...work(9, 8)],
      [{ open: {} }, set('unawaited', 5000, { exits: true })],
      [{ open: {} }, ...small(6), { kill: true }],
      [{ open: {} }, ...small(6), WRITEBACK, { clear: 'none' }, REST],
    ]),

  'a synchronous loop': (root) =>
    record(root, [
      [
        { open: {} },
        ...TWO_LOGS,
        ...small(4, { isSync: true }),
        set('late', 100, { isSync: true, blocks: 1600, ...DURABLE }),
        ...small(4, { isSync: true }),
        { kill: true },
      ],
    ]),

  'a writer that meets write errors': (root) =>
    record(root, [
      [
        { open: POWER },
        ...work(10, 8, DURABLE),
        set('large', LARGE, { fails: ['batch'], ...DURABLE }),
        ...small(4, DURABLE),
        CLOSE,
      ],
      [
        { open: {} },
        ...small(4),
        WRITEBACK,
        { clear: 'none' },
        set('refused', 100, { isSync: true, fails: ['writeSync', 'ftruncateSync'], isRefused: true }),
        ...small(3, { isSync: true }),
      ],
    ]),

  'a writer whose journal cannot be synced once': (root) =>
    record(root, [
      [
        { open: POWER },
        ...small(20, DURABLE),
        // This sends those writes on to LevelDB.
        { scans: true },
        ...small(2, DURABLE),
        set('unsynced', 5000, { fails: ['fdatasync'] }),
        ...small(4, DURABLE),
      ],
    ]),

  'a writer whose LevelDB takes nothing': (root) =>
    record(root, [
      [{ open: {} }, ...small(4), { fails: ['every batch'] }, REST, ...small(2, { isSync: true }), CLOSE],
      [{ open: {} }, ...large(1), { fails: ['every batch', 'every open'] }, ...small(2, { isSync: true }), CLOSE],
    ]),

  'flag n, and a backup': (root) =>
    record(root, [
      [{ open: {} }, ...work(11, 12), { backup: true }, CLOSE],
      [{ open: { flag: 'n' }, ...DURABLE }, ...small(4), CLOSE],
    ]),

  'a shared shelf, whose guest leaves an exit file': (root) =>
    record(root, [
      [
        { open: SHARED },
        { open: { ...SHARED, ...POWER } },
        ...work(12, 12, DURABLE, { isSync: false }),
        { close: true },
        CLOSE,
      ],
      [{ open: SHARED }, { open: SHARED }, ...TWO_LOGS, ...small(4), set('s0', 2000, { exits: true, ...DURABLE })],
      [{ open: SHARED }, ...small(3), CLOSE, { open: POWER }, ...small(3, DURABLE), CLOSE],
      [{ open: SHARED }, { open: SHARED }, set('s1', 2000, { exits: true, ...DURABLE })],
      [{ open: {} }, ...small(3), CLOSE],
    ]),

  'an upgrade from format 1': (root) => upgrade(root, 'format-1/exited'),
  'an upgrade from format 2': (root) => upgrade(root, 'format-2/killed'),
  'an upgrade from format 2, just after its last write': (root) => upgrade(root, 'format-2/killed', /\.log|journal/),

  'a recovery from a hole in the journal': (root) =>
    recovery(
      root,
      [
        [{ open: {} }, ...small(12), CLOSE],
        [{ open: {} }, ...small(12)],
      ],
      () => ({
        harm: (path) => zero(join(path, 'journal-a'), 0, 4096),
      }),
    ),

  'a recovery from a hole in a log': (root) =>
    recovery(root, [[{ open: {} }, ...small(3), ...large(1), ...small(12)]], () => ({
      harm: (path, names) => zero(newest(path, names, /\.log$/), 8192, 12_288),
    })),

  'a recovery from a cut as LevelDB replaced its manifest': (root) =>
    recovery(root, [[{ open: {} }, ...small(3), CLOSE, { open: {} }]], (afterLast) => ({
      time: afterLast('rename home/shelf/db-N/CURRENT') - 1,
      harm: (path, names) =>
        rmSync(
          join(
            path,
            names.find((name) => name.startsWith('MANIFEST')),
          ),
        ),
    })),

  'a recovery from a kill before LevelDB synced its new manifest': (root) =>
    recovery(root, [[{ open: {} }, ...small(3), CLOSE, { open: {} }]], (afterLast) => ({
      time: afterLast('fdatasync home/shelf/db-N/MANIFEST-N') - 1,
      unsynced: /db-1.MANIFEST-000006/,
    })),

  'a recovery from an edit that names a lost table': (root) =>
    recovery(root, [[{ open: {} }, ...small(12), CLOSE]], (afterLast) => ({
      time: afterLast('write home/shelf/db-N/MANIFEST-N'),
      harm: (path, names) => rmSync(newest(path, names, /\.ldb$/)),
    })),

  'a recovery from a cut as a shelf was created': (root) =>
    recovery(root, [[{ open: {} }]], (afterLast) => ({ time: afterLast('rename home/shelf/LEVEL-SHELF') - 1 })),

  'a closed shelf that has lost its empty files': (root) =>
    recovery(root, [[{ open: {} }, ...small(3), CLOSE]], () => ({
      harm: (path, names) => {
        for (const name of names) if (/\.log$|^journal/.test(name)) rmSync(join(path, name))
      },
    })),
}
