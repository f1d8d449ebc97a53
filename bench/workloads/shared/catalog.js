import { SUBJECT, UNSHARED, YARDSTICK } from '../../stores/catalog.js'
import { editRandom, updateRandom } from '../edits.js'
import { get } from '../reads.js'
import { atLeast } from '../targets.js'
import { set } from '../writes.js'
import { readOrWrite, updateHotKey } from './together.js'

const readsAndWrites = ['get', 'set'].map((method) => ({
  name: `shared-${method}`,
  title: `Awaited \`${method}\``,
  run: (fixture, stopwatch, profiler) => readOrWrite(method, fixture, stopwatch, profiler),
  rates: {
    one: { title: 'one guest works, three processes are idle', target: atLeast(0.5) },
    total: { title: 'all four work, total' },
    slowest: { title: 'all four work, the slowest' },
  },
}))

const hotKey = {
  name: 'shared-update',
  title: '`update` of one key',
  run: updateHotKey,
  rates: {
    total: { title: 'all four work, total', target: atLeast(0.2) },
    share: { title: "the slowest one's share", percent: true },
  },
}

const together = [...readsAndWrites, hotKey].map((workload) => ({
  stores: [SUBJECT, 'lmdb', 'better-sqlite3', YARDSTICK],
  ...workload,
}))

const lone = [
  { name: 'lone-get', title: 'Awaited random `get`', run: get },
  { name: 'lone-set', title: 'Awaited `set`', run: set },
  { name: 'lone-update', title: '`update` of a random record', run: updateRandom },
  { name: 'lone-edit', title: 'Autosave: get a random record, edit a nested field', run: editRandom, mode: 'autosave' },
].map(({ mode, ...workload }) => ({
  shelfOptions: { shared: true, mode },
  stores: [SUBJECT, UNSHARED],
  target: atLeast(0.8),
  ...workload,
}))

/**
 * The workloads on a shared shelf, of two kinds:
 *
 * - With `rates`, several processes take part, and a round resolves to a member for each rate. The yardstick works in
 *   one process, and gives only `one`. A target bounds the ratio to that.
 * - The others are of a lone opener, and resolve to `{ operations, ms }`. The target bounds its ratio to an unshared one.
 */
export const shared = [...together, ...lone].map((workload) => ({
  group: 'shared',
  sizes: ({ sizes }) => sizes.slice(0, 1),
  ...workload,
}))
