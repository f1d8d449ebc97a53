// The data of every workload. It is a function of a record's index, so any read can be checked.

export class Account {
  constructor(number, cents) {
    this.number = number
    this.cents = cents
  }
}

const CITIES = ['Lisbon', 'Nairobi', 'Osaka', 'Quito', 'Tallinn']

const scramble = (index) => Math.imul(index + 1, 0x9e3779b1) >>> 0

export const keyOf = (index) => `user:${String(index).padStart(7, '0')}`

/** About 150 bytes as JSON. */
function plain(id) {
  const name = scramble(id).toString(36)
  return {
    id,
    name: `User ${name}`,
    email: `${name}@example.com`,
    active: id % 3 !== 0,
    tags: ['reader', 'beta', 'staff'],
    stats: { visits: 0, city: CITIES[id % CITIES.length] },
  }
}

function rich(id) {
  return {
    id,
    name: `User ${scramble(id).toString(36)}`,
    seen: new Date(1.7e12 + scramble(id)),
    roles: new Set(['reader', 'beta']),
    scores: new Map([
      ['chess', id % 2800],
      ['go', id % 30],
    ]),
    account: new Account(id, scramble(id) % 100_000),
    stats: { visits: 0 },
  }
}

export const recordMakers = { plain, rich }

/** An entry of a large value. About 120 bytes when stored. */
export function post(id) {
  return {
    id,
    title: `Post ${scramble(id).toString(36)}`,
    tags: ['news', CITIES[id % CITIES.length]],
    at: new Date(1.7e12 + scramble(id)),
    views: id % 1000,
  }
}

/** The indexes below `size`, in a random order that is the same in every process. */
export function shuffledIndexes(size) {
  const indexes = Uint32Array.from({ length: size }, (_, index) => index)
  let state = 1
  for (let last = size - 1; last > 0; last--) {
    state = (state * 48_271) % 0x7fffffff
    const other = state % (last + 1)
    ;[indexes[last], indexes[other]] = [indexes[other], indexes[last]]
  }
  return indexes
}
