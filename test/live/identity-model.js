// Random programs over rows in arrays, a Map and a Set, and a judge that knows which row is which. It shares no code with
// the merge, and a child process can load it.

import { random } from './random-edits.js'

const LISTS = ['first', 'second']
export const PLACES = [...LISTS, 'map', 'set']

/** How a row looks. Its fields `a` and `b` have so few values that rows are often equal in them. */
export const STYLES = {
  ids: (uid, a, b) => ({ id: uid, title: `row ${uid}`, a, b }),
  'bare ids': (uid, a, b) => ({ id: uid, a, b }),
  names: (uid, a, b) => ({ title: `row ${uid}`, a, b }),
  nothing: (_, a, b) => ({ a, b }),
  grid: (_, a, b) => [a, b],
}

export function board(style, seed) {
  const pick = random(scattered(seed))
  let uid = seed * 1000
  const rows = (length) => Array.from({ length }, () => STYLES[style](++uid, pick(2), pick(3)))
  const [first, second] = [rows(3 + pick(2)), rows(pick(3))]
  return { first, second, map: new Map(rows(2).map((row, at) => [`k${at}`, row])), set: new Set(rows(2)) }
}

/** Seeds that are close would begin with the same choices. */
const scattered = (seed) => Math.imul(seed, 0x9e3779b1)

const rowsIn = (place) => [...place.values()]

/** Edits one opener's copy of a board. */
export class Program {
  #uids = new Map()
  #held

  /** `seed` is the board's, and `opener` a number from 1. */
  constructor(value, style, seed, opener) {
    Object.assign(this, {
      value,
      style,
      pick: random(scattered(seed * 7 + opener)),
      lastUid: seed * 1000 + opener * 100,
    })
    this.#held = PLACES.flatMap((name) => rowsIn(value[name]))
    for (const [at, row] of this.#held.entries()) this.#uids.set(row, at)
    this.before = this.state()
  }

  /** For each place, its rows in order, each with who it is. */
  state() {
    const entriesOf = (name) =>
      [...this.value[name].entries()].map(([key, row]) => ({
        uid: this.#uids.get(row),
        key: name === 'map' ? key : undefined,
        fields: { ...row },
      }))
    return Object.fromEntries(PLACES.map((name) => [name, entriesOf(name)]))
  }

  /** Makes up to `most` steps of the given kinds, and gives the state that they lead to. */
  run(kinds, most) {
    for (let steps = 1 + this.pick(most); steps > 0; steps--) this[kinds[this.pick(kinds.length)]]()
    return this.state()
  }

  /** Edits a row that it has held from the start, wherever that is by now, and gives the state that this means. */
  editHeld() {
    const uid = this.pick(this.#held.length)
    const name = this.style === 'grid' ? 2 : 'note'
    this.#held[uid][name] = 9
    const edited = (entry) => (entry.uid === uid ? { ...entry, fields: { ...entry.fields, [name]: 9 } } : entry)
    return Object.fromEntries(PLACES.map((place) => [place, this.before[place].map(edited)]))
  }

  edit() {
    const row = this.#anyOf(rowsIn(this.value[this.#anyPlace()]))
    const name = this.#anyOf(this.style === 'grid' ? [0, 1] : ['a', 'b'])
    if (row) row[name] = (row[name] + 1 + this.pick(2)) % 3
  }

  add() {
    const row = STYLES[this.style](++this.lastUid, this.pick(2), this.pick(3))
    this.#uids.set(row, this.lastUid)
    this.#put(row)
  }

  remove() {
    const place = this.value[this.#anyPlace()]
    const [key, row] = this.#anyOf([...place.entries()]) ?? []
    if (row && Array.isArray(place)) place.splice(key, 1)
    else if (row) place.delete(key)
    return row
  }

  move() {
    const row = this.remove()
    if (row) this.#put(row)
  }

  sort() {
    const name = this.style === 'grid' ? 1 : 'b'
    const list = this.value[this.#anyOf(LISTS)]
    if (this.pick(2)) list.reverse()
    else list.sort((x, y) => x[name] - y[name])
  }

  swap() {
    const { map } = this.value
    const [[x, first], [y, second]] = map.size > 1 ? map : [[], []]
    if (first) map.set(x, second).set(y, first)
  }

  #put(row) {
    const place = this.value[this.#anyPlace()]
    if (Array.isArray(place)) place.splice(this.pick(place.length + 1), 0, row)
    else if (place instanceof Map) place.set(`k${++this.lastUid}`, row)
    else place.add(row)
  }

  #anyPlace() {
    return this.#anyOf(['first', 'first', ...PLACES])
  }

  #anyOf(items) {
    return items[this.pick(items.length || 1)]
  }
}

function locate(state) {
  return new Map(PLACES.flatMap((name) => state[name].map((entry) => [entry.uid, { ...entry, name }])))
}

const whereIs = (entry) => entry && `${entry.name} ${entry.key}`

/** What a program has done in all, as steps that each give the next state, or nothing if they no longer can be made. */
function stepsFrom(before, after) {
  const [old, now] = [locate(before), locate(after)]
  const steps = []
  for (const uid of new Set([...old.keys(), ...now.keys()])) {
    const [from, to] = [old.get(uid), now.get(uid)]
    if (whereIs(from) !== whereIs(to)) steps.push((state) => relocate(state, uid, from, to))
    for (const [name, value] of from && to ? Object.entries(to.fields) : []) {
      if (value !== from.fields[name]) steps.push((state) => setField(state, uid, name, from.fields[name], value))
    }
  }
  for (const name of LISTS) {
    const [was, is] = [before, after].map((state) =>
      state[name].map(({ uid }) => uid).filter((uid) => whereIs(old.get(uid)) === whereIs(now.get(uid))),
    )
    if (`${was}` !== `${is}`) steps.push((state) => reorder(state, name, was, is))
  }
  return steps
}

function relocate(state, uid, from, to) {
  const present = locate(state).get(uid)
  const wouldLoseEdit = !to && JSON.stringify(present?.fields) !== JSON.stringify(from.fields)
  if (whereIs(present) !== whereIs(from) || wouldLoseEdit) return undefined
  const next = Object.fromEntries(PLACES.map((name) => [name, state[name].filter((entry) => entry.uid !== uid)]))
  if (to) next[to.name].push({ uid, key: to.key, fields: (present ?? to).fields, isAnywhere: true })
  return next
}

function setField(state, uid, name, from, to) {
  const present = locate(state).get(uid)
  if (!present || present.fields[name] !== from) return undefined
  const edited = (entry) => (entry.uid === uid ? { ...entry, fields: { ...entry.fields, [name]: to } } : entry)
  return { ...state, [present.name]: state[present.name].map(edited) }
}

/** If an earlier program has changed the order too, no one order is the right one. */
function reorder(state, name, was, is) {
  const rowsBy = (order) => order.flatMap((uid) => state[name].filter((entry) => entry.uid === uid))
  const isContested = state[name].filter(({ uid }) => is.includes(uid)).some((entry, at) => entry !== rowsBy(was)[at])
  const kept = isContested ? [] : rowsBy(is)
  const others = state[name].filter((entry) => !kept.includes(entry))
  return { ...state, [name]: [...kept, ...others.map((entry) => ({ ...entry, isAnywhere: true }))] }
}

/** Whether `rows` are `entries`, in their order but for those that may be anywhere. */
function fits(rows, entries, isOrdered) {
  if (rows.length === 0 || entries.length === 0) return rows.length === entries.length
  const next = entries.find(({ isAnywhere }) => !isAnywhere)
  return entries.some(
    (entry, at) =>
      (!isOrdered || entry.isAnywhere || entry === next) &&
      JSON.stringify([entry.key, entry.fields]) === rows[0] &&
      fits(rows.slice(1), entries.toSpliced(at, 1), isOrdered),
  )
}

/**
 * Whether `stored` is right. The first of `outcomes` was stored as it is. Each later one must have had all its steps made on
 * the very rows that they were meant for, or else it must have been told, and had some of them made. A move is one step.
 */
export function isRight(stored, before, [first, ...later]) {
  let states = [first.after]
  for (const { after, wasTold } of later) {
    for (const step of stepsFrom(before, after))
      states = [...states.flatMap((state) => step(state) ?? []), ...(wasTold ? states : [])]
  }
  const rowsOf = (name) =>
    [...stored[name].entries()].map(([key, row]) => JSON.stringify([name === 'map' ? key : undefined, { ...row }]))
  return states.some((state) => PLACES.every((name) => fits(rowsOf(name), state[name], LISTS.includes(name))))
}

/** Whether a program has changed rows for equal ones in some place, so that what it stores there has no sign of it. */
export function leavesNoTrace(before, after) {
  const shown = (entries, pick) => JSON.stringify(entries.map(pick))
  return PLACES.some(
    (name) =>
      shown(before[name], ({ key, fields }) => [key, fields]) ===
        shown(after[name], ({ key, fields }) => [key, fields]) &&
      shown(before[name], ({ uid }) => uid) !== shown(after[name], ({ uid }) => uid),
  )
}
