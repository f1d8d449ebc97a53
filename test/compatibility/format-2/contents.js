// What the fixtures in test/fixtures/format-2 were written with. A browser and a child process can import this.

import { Dog, EUR, Index, KEYS, Money, NAMES, options, tokenize } from '../format-1.js'

export { EXPIRY, KEY, options, PASSPHRASE } from '../format-1.js'

/** The writer's clock stood still at this. */
export const WRITTEN_AT = Date.UTC(2020, 0, 1)
/** From then until `EXPIRY`. */
export const TTL = Date.UTC(2200, 0, 1) - WRITTEN_AT
/** PostgreSQL keeps only the start of an id in its index. */
export const LONG_KEY = 'long '.repeat(300)

/** Has both migrations run on a new shelf. */
export const firstOptions = { ...options, migrations: [() => {}, () => {}] }

export const ARGUMENTS = [
  [],
  [1],
  ['1'],
  [{ b: [new Date(0), 2n], a: { c: Uint8Array.of(1) } }, new Set([{}])],
  [new Money(5), tokenize, new Map([[undefined, -0]])],
]
export const BY_ID = { key: ({ id }) => id, version: 'v2', maxEntries: 2 }

const times = (length, make) => Array.from({ length }, (_, at) => make(at))

export const rows = (length) => times(length, (id) => ({ id, text: `row ${id} `.repeat(60) }))

/** Between them they have every mark, lists of lists, and pages with many links. Equal pages keep them small on disk. */
export const LARGE = {
  marks() {
    const dog = Object.assign(Object.create(Dog.prototype), { name: 'Rex' })
    const value = { posts: [...rows(80), dog, Uint8Array.of(1, 2), new Date(0), EUR], last: dog }
    dog.home = value
    return value
  },
  containers: () => ({
    map: new Map(times(40, (at) => [at, 'm'.repeat(850)])),
    set: new Set(times(40, () => ['s'.repeat(850)])),
    object: Object.fromEntries(times(40, (at) => [`k${at}`, 'o'.repeat(850)])),
  }),
  text: () => 'é😀"\n'.repeat(4096),
  bytes: () => new Float64Array(2 ** 16 + 3).fill(0.5),
  repeats: () => times(1500, () => 'r'.repeat(1000)),
}

/** Each part of a fixture, by the name that expected.js checks it under. */
export const WRITE = {
  async keys(shelf) {
    await shelf.namespace('keys').setMany([...KEYS, LONG_KEY].map((key, at) => [key, at]))
    for (const name of NAMES) await shelf.namespace('names').namespace(name).set('name', name)
  },

  async classes(shelf) {
    const dog = new Dog('Rex')
    dog.self = dog
    const index = Object.assign(new Index([['k', dog]]), { label: 'all' })
    await shelf.set('classes', { dog, price: new Money(250), index, currency: EUR, tokenize })
  },

  async expiry(shelf) {
    await shelf.set('expires', [Uint8Array.of(7)], { ttl: TTL })
    await shelf.set('expired', 1, { ttl: 60_000 })
    await shelf.set('made lasting', 1, { ttl: 60_000 })
    await shelf.set('made lasting', 2)
  },

  async caches(shelf) {
    const recent = shelf.namespace('app').cache('recent', { maxEntries: 3 })
    for (const key of ['evicted', 'c', 'b']) await recent.set(key, key)
    await recent.set('a', 'a', { ttl: TTL })
    await recent.set('b', 'b again')
    await shelf.cache('unlimited').set('k', 1n)
  },

  async memoized(shelf) {
    let calls = 0
    const count = shelf.memoize('count', () => calls++)
    for (const args of ARGUMENTS) await count(...args)
    await shelf.memoize('by id', ({ name }) => name, BY_ID)({ id: 7, name: 'ada' })
  },

  async checkpoints(shelf) {
    const series = shelf.checkpoints('job', { keep: 2 })
    for (const step of [1, 2, 3]) await series.save({ step, rows: rows(80 + step) }, { step })
  },

  async pages(shelf) {
    const large = shelf.namespace('large')
    for (const [key, make] of Object.entries(LARGE)) await large.set(key, make(), key === 'text' ? { ttl: TTL } : {})
  },
}

const SMALL = ['keys', 'classes', 'expiry', 'caches', 'memoized']

/** The parts of each fixture that has any. */
export const PARTS = {
  plain: [...SMALL, 'kinds', 'checkpoints', 'pages'],
  passphrase: SMALL,
  key: [...SMALL, 'kinds', 'checkpoints', 'pages'],
  export: [...SMALL, 'kinds', 'checkpoints'],
  postgres: [...SMALL, 'kinds', 'checkpoints'],
  browser: [...SMALL, 'checkpoints'],
}
