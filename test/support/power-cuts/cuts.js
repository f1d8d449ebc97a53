// Chooses power cuts in a recording: a moment, and what becomes of each file and directory that is not synced then.

import { chance } from '../storage.js'

/** Files that hold nothing of the shelf. */
const NOISE = /LOG|\.lock|holder/

/**
 * Gives a function from a seed to a cut. `without` is a site whose syncs are taken not to have happened. The cuts are
 * then where that makes a difference, and there is no function if it makes none.
 */
export function cutsIn({ disk, start, steps }, without) {
  const unsynced = (inode, time, site) => disk.split(inode, time, site).unsynced.length
  const isTarget = (time, { inode, path }) =>
    without ? unsynced(inode, time, without) > unsynced(inode, time) : !NOISE.test(path)
  const targetsAt = (time) => disk.unsyncedAt(time, without).filter((found) => isTarget(time, found))
  const kinds = timesByKind(disk, start)
    .map((times) => times.filter((time) => !without || targetsAt(time).length > 0))
    .filter((times) => times.length > 0)
  if (kinds.length === 0) return undefined
  return (seed) => ({ ...chooseCut(chance(seed), kinds, targetsAt, steps), without })
}

/** Cuts that are not left to chance: all that is unsynced is lost, after each open and close and before each close. */
export function fixedCutsIn({ disk, start, steps }) {
  const times = steps.flatMap(({ open, close, began, ended }) => (close ? [began, ended] : open ? ended : []))
  return [...times, disk.now]
    .filter((time) => time >= start)
    .map((time) => ({ name: 'all lost', time, fateOf: () => 'lost' }))
}

/** Each kind of event is as likely as any other, so that hundreds of appends do not crowd out one rename. */
function chooseCut(random, kinds, targetsAt, steps) {
  const pick = (list) => list[random(list.length)]
  const time = pick(pick(kinds))
  const target = pick(targetsAt(time))?.inode
  const only = (fate, otherwise) => (inode) => (inode === target ? fate : otherwise)
  const isSettled = steps.some((step) => step.isSettled && step.ended <= time)
  const [name, fateOf] = pick([
    ['a kill', () => 'kept'],
    ['all lost', () => 'lost'],
    ['all mixed', () => 'mixed'],
    ['one kept', only('kept', 'lost')],
    ...Array(2).fill(['one lost', only('lost', 'kept')]),
    ...Array(2).fill(['one mixed', only('mixed', 'kept')]),
    ...Array(2).fill(['one lost, other files mixed', (inode) => only('lost', inode.names ? 'kept' : 'mixed')(inode)]),
    ['any', () => pick(['kept', 'lost', 'mixed'])],
    ...Array(isSettled ? 3 : 0).fill(['damage', () => 'lost']),
  ])
  return { name, time, fateOf, random }
}

/** The moments after each kind of event, and those just before each kind of sync, when the most is at stake. */
function timesByKind({ events }, start) {
  const kinds = new Map()
  const add = (kind, time) => {
    if (!kinds.has(kind) && !NOISE.test(kind)) kinds.set(kind, [])
    kinds.get(kind)?.push(time)
  }
  for (let time = start; time <= events.length; time++) {
    add(events[time - 1] ?? '', time)
    if (events[time]?.includes('sync ')) add(`before ${events[time]}`, time)
  }
  return [...kinds.values()]
}
