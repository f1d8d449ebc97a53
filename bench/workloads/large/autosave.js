// What autosave costs when one key holds a large container.
import { join } from 'node:path'
import { monitorEventLoopDelay } from 'node:perf_hooks'
import { setTimeout as sleep } from 'node:timers/promises'
import { post } from '../../records.js'
import { median } from '../../report/figures.js'
import { Stopwatch } from '../../trial/stopwatch.js'
import { editorOf } from './containers.js'
import { AUTOSAVE, KEY, load, store, useShelf, useWeighedLevel } from './shelves.js'
import { checkPosts, makePosts, postList } from './values.js'

export const EDITS = 40
export const APPEND_EVERY_MS = 2
const APPEND_FOR_MS = 3000
const PLAIN_APPEND_FOR_MS = 1000
const FEWEST_EDITS = 3
const MS_FOR_SAMPLES = 1000
const WARM_UP_POSTS = 1000
const SAVE_TIMEOUT_MS = 120_000

/** Calls `measure` up to `EDITS` times. Work that is slow gets fewer turns, down to `fewest`. */
async function sample(measure, fewest = FEWEST_EDITS) {
  const samples = []
  const deadline = performance.now() + MS_FOR_SAMPLES
  while (samples.length < fewest || (samples.length < EDITS && performance.now() < deadline)) {
    samples.push(await measure())
  }
  return samples
}

async function timeSync(shelf, edit) {
  const start = performance.now()
  edit?.()
  await shelf.sync()
  return performance.now() - start
}

/** The time for which the main thread is busy until the edit is stored. That leaves out the wait for the timer. */
async function timeBackgroundSave(shelf, edit) {
  let stop
  let timer
  const stored = new Promise((resolve, reject) => {
    stop = shelf.watch(KEY, resolve)
    timer = setTimeout(() => reject(new Error('an edit was not saved in the background')), SAVE_TIMEOUT_MS)
  })
  const start = performance.eventLoopUtilization()
  edit()
  await stored
  const { active } = performance.eventLoopUtilization(start)
  stop()
  clearTimeout(timer)
  return active
}

const timeIdleSync = async (shelf) => median(await sample(() => timeSync(shelf), 1))

/** Calls `measure(edit)` again and again for each edit of a container, and gives the `summary` of each by its name. */
async function sampleEdits(container, summary, measure) {
  const results = {}
  for (const [name, edit] of Object.entries(container.edits)) results[name] = summary(await sample(() => measure(edit)))
  return results
}

/** A plain value gets the same edits. Their time is taken off, and the stored value must end equal to it. */
async function timeEdits(directory, container, size, save, stopwatch) {
  const plain = container.create(makePosts(size))
  await store(directory, plain)
  const result = {}
  await useShelf(directory, AUTOSAVE, async (shelf) => {
    const live = await shelf.get(KEY)
    const [prepareLive, preparePlain] = [live, plain].map((value) => editorOf(container, value, size))
    const measure = async (edit) => {
      const plainEdit = preparePlain(edit)
      const start = performance.now()
      plainEdit()
      const plainMs = performance.now() - start
      return Math.max(0, (await save(shelf, prepareLive(edit))) - plainMs)
    }
    // Until the program has reached into the container, nothing in it can change unseen.
    await measure(container.edits['change a field'])
    result.idleSync = await timeIdleSync(shelf)
    await stopwatch.once(async () => {
      result.times = await sampleEdits(container, median, measure)
    })
  })
  checkPosts(container.list(await load(directory)), container.list(plain))
  return result
}

function weighEdits(directory, container, size, save) {
  return useWeighedLevel(directory, async (db, weigh) => {
    await store(db, container.create(makePosts(size)))
    return useShelf(db, AUTOSAVE, async (shelf) => {
      const prepare = editorOf(container, await shelf.get(KEY), size)
      const most = (samples) => Math.max(...samples)
      return sampleEdits(container, most, (edit) => weigh(() => save(shelf, prepare(edit))))
    })
  })
}

/** Resolves to `{ idleSync, times, bytes }`. The last two have a member for each edit of the container. */
export async function editContainer(container, { directory, size }, stopwatch) {
  const save = container.background ? timeBackgroundSave : timeSync
  // Otherwise the smallest size would be timed in code that is not yet compiled, which would flatter the others.
  await timeEdits(join(directory, 'warm-up'), container, WARM_UP_POSTS, timeSync, new Stopwatch())
  return {
    ...(await timeEdits(join(directory, 'timed'), container, size, save, stopwatch)),
    bytes: await weighEdits(join(directory, 'weighed'), container, size, save),
  }
}

/** Times a `sync()` that finds nothing to store, when the program still has `count` of the posts in an array. */
export async function syncOwnPosts(count, { directory, size }, stopwatch) {
  const posts = makePosts(size)
  const own = posts.slice(-count)
  await store(directory, { posts: posts.slice(0, -count) })
  let idleSync
  await useShelf(directory, AUTOSAVE, async (shelf) => {
    const live = await shelf.get(KEY)
    for (const entry of own) live.posts.push(entry)
    await shelf.sync()
    await stopwatch.once(async () => {
      idleSync = await timeIdleSync(shelf)
    })
    // No proxy sees this edit. Finding it is what the time is spent on.
    own[0].views++
  })
  checkPosts((await load(directory)).posts, posts)
  return { idleSync }
}

async function appendFor(duration, posts) {
  // What the set-up has left behind would be collected during the loop.
  globalThis.gc()
  const delays = monitorEventLoopDelay({ resolution: 1 })
  delays.enable()
  const [start, first] = [performance.now(), posts.length]
  while (performance.now() - start < duration) {
    await sleep(APPEND_EVERY_MS)
    posts.push(post(posts.length))
  }
  const ms = performance.now() - start
  // The monitor learns of a stall only at its next tick.
  await sleep(APPEND_EVERY_MS)
  delays.disable()
  return { rate: (1000 * (posts.length - first)) / ms, stall: delays.max / 1e6, length: posts.length }
}

export async function append({ directory, size }, stopwatch) {
  const plain = await appendFor(PLAIN_APPEND_FOR_MS, makePosts(size))
  await store(directory, postList.create(size))
  let saved
  await useShelf(directory, AUTOSAVE, async (shelf) => {
    const { posts } = await shelf.get(KEY)
    await stopwatch.once(async () => {
      saved = await appendFor(APPEND_FOR_MS, posts)
    })
  })
  postList.check(await load(directory), postList.create(saved.length))
  return { rate: [saved.rate, plain.rate], stall: [saved.stall] }
}
