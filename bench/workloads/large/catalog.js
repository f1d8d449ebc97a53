import { SUBJECT } from '../../stores/catalog.js'
import { atLeast, atMost } from '../targets.js'
import { APPEND_EVERY_MS, append, editContainer, syncOwnPosts } from './autosave.js'
import { containers } from './containers.js'
import { floatArray, postList } from './values.js'
import { CHECKPOINTS, weighChanges, weighCheckpoints, writeAndRead } from './whole-values.js'

const OWN_POSTS = 100
const FLOAT_BYTES = 64 * 2 ** 20

/** For one edit, by the number of posts. The time is a ratio to that with `baseSize` posts. */
export const EDIT_TARGETS = {
  baseSize: 1000,
  bytes: { 100000: atMost(64 * 2 ** 10) },
  time: { 100000: atMost(3), 1000000: atMost(5) },
}

const everySize = ({ largeSizes }) => largeSizes
// For work that can cost as much as the whole value at every turn.
const smallerSizes = ({ largeSizes }) => largeSizes.slice(0, 2)

const edits = Object.entries(containers).map(([name, container]) => ({
  name: `large-${name}`,
  title: container.title,
  run: (fixture, stopwatch) => editContainer(container, fixture, stopwatch),
  sizes: name === 'indexed' ? smallerSizes : everySize,
}))

const ownPosts = [
  { name: 'large-own-few', title: `Array with ${OWN_POSTS} of the program's own objects`, count: OWN_POSTS },
  { name: 'large-own-all', title: "Array of the program's own objects" },
].map(({ count, ...workload }) => ({
  run: (fixture, stopwatch) => syncOwnPosts(count ?? fixture.size, fixture, stopwatch),
  sizes: smallerSizes,
  ...workload,
}))

const appends = {
  name: 'large-append',
  title: `Autosave, appending to 200,000 posts every ${APPEND_EVERY_MS} ms`,
  run: append,
  sizes: () => [200_000],
  maxRounds: 3,
  figures: {
    rate: { title: 'rate', unit: 'a second', against: 'with no shelf', percent: true, target: atLeast(0.9) },
    stall: { title: 'longest stall', unit: 'ms', target: atMost(50) },
  },
}

const values = [
  { name: 'posts', kind: postList, size: 100_000, title: '100,000 posts', change: 'One title in' },
  { name: 'floats', kind: floatArray, size: FLOAT_BYTES, title: '64 MiB Float32Array', change: 'Three elements of a' },
]

const written = { unit: 'bytes', against: 'at first', percent: true, target: atMost(0.01) }
const changes = values.map(({ name, kind, size, title, change }) => ({
  name: `large-change-${name}`,
  title: `${change} ${title}`,
  run: (fixture) => weighChanges(kind, fixture),
  sizes: () => [size],
  figures: {
    writeback: { title: 'written by write-back', ...written },
    set: { title: 'written by `set`', ...written },
    update: { title: 'written by `update`', ...written },
  },
}))

const checkpoints = [
  { name: 'large-checkpoints', options: {}, title: 'on disk', bound: 2 },
  // If the dropped checkpoints freed nothing, this would be about 1.2.
  { name: 'large-checkpoints-keep', options: { keep: 2 }, title: 'on disk with `keep: 2`', bound: 1.1 },
].map(({ name, options, title, bound }) => ({
  name,
  title: `${CHECKPOINTS} checkpoints, each with 1% changed`,
  run: (fixture) => weighCheckpoints(options, fixture),
  sizes: () => [FLOAT_BYTES],
  figures: { disk: { title, unit: 'bytes', against: 'of state', target: atMost(bound) } },
}))

const beside = { unit: 'ms', against: 'for level + v8' }
const encode = { title: 'encoding', unit: 'ms', against: 'for `v8.serialize`', target: atMost(2.5) }
const wholeValues = values.map(({ name, kind, size, title }) => ({
  name: `large-whole-${name}`,
  title,
  run: (fixture, stopwatch) => writeAndRead(kind, fixture, stopwatch),
  sizes: () => [size],
  freshProcess: false,
  maxRounds: 3,
  figures: {
    ...(kind === postList && { encode }),
    write: { title: 'first `set`', ...beside },
    read: { title: '`get` in copy mode', ...beside },
    liveRead: { title: '`get` in autosave', ...beside },
  },
}))

/**
 * The workloads on one large value under one key. A round resolves to any of:
 *
 * - `times` and `bytes`, each with a member for every edit of a container
 * - `idleSync`, the time of a `sync()` that finds nothing to store
 * - for each of the workload's `figures`, `[measured, yardstick]`. A target bounds their ratio, or the measure itself
 *   if it has no yardstick.
 */
export const large = [...edits, ...ownPosts, appends, ...changes, ...checkpoints, ...wholeValues].map((workload) => ({
  group: 'large',
  stores: [SUBJECT],
  startsEmpty: true,
  freshProcess: true,
  maxRounds: 1,
  ...workload,
}))
