// Programs that must compile, with the types that they must get, and mistakes that must not. This is never run.

import { Level } from 'level'
import { MemoryLevel } from 'memory-level'
import { expectTypeOf } from 'vitest'
import { type Cache, type Checkpoint, Shelf, ShelfError, type ShelfOptions, snapshot } from '../../lib/index.js'

interface Settings {
  theme: 'dark' | 'light'
  volume: number
  recent: string[]
}

export async function keysAndValuesFollowTheShape(shelf: Shelf<Settings>) {
  expectTypeOf(await shelf.get('volume')).toEqualTypeOf<number | undefined>()
  expectTypeOf(shelf.getSync('recent')).toEqualTypeOf<string[] | undefined>()
  expectTypeOf(await shelf.getMany(['volume', 'recent'])).toEqualTypeOf<[number | undefined, string[] | undefined]>()
  expectTypeOf(await shelf.keys().all()).toEqualTypeOf<(keyof Settings)[]>()
  for await (const [key, value] of shelf) if (key === 'volume') expectTypeOf(value).toEqualTypeOf<number>()
  shelf.watch({ prefix: 'v' }, ({ key }) => expectTypeOf(key).toEqualTypeOf<keyof Settings>())
  await shelf.setMany([
    ['theme', 'dark'],
    ['volume', 1],
  ])
  expectTypeOf(shelf.setSync('volume', 1, { ttl: 5 })).toEqualTypeOf<void>()
  expectTypeOf([shelf.hasSync('theme'), shelf.deleteSync('theme')]).toEqualTypeOf<boolean[]>()
  // @ts-expect-error: the value of another key
  shelf.setSync('theme', 1)
  // @ts-expect-error: no such key
  await shelf.get('colour')
  // @ts-expect-error: no such key
  await shelf.delete('colour')
  // @ts-expect-error: not a theme
  await shelf.set('theme', 'blue')
  // @ts-expect-error: the value of another key
  await shelf.setMany([['theme', 1]])
  // @ts-expect-error: the value of another key
  await shelf.getOrInsert('volume', [])
  // @ts-expect-error: the value of another key
  await shelf.transaction((tx) => tx.set('volume', 'dark'))
}

export async function aShelfWithoutAShapeTakesAnyStringKey() {
  const shelf = await Shelf.open('state', { mode: 'autosave' })
  expectTypeOf(await shelf.get('anything')).toEqualTypeOf<unknown>()
  const users = await shelf.getOrInsert('users', [])
  users.push({ name: 'ada', seen: new Date(), roles: new Set(['admin']) })
  const runs = await shelf.getOrInsert('runs', { count: 0, log: [], since: new Date() })
  expectTypeOf(runs).toEqualTypeOf<{ count: number; log: unknown[]; since: Date }>()
  expectTypeOf(await shelf.getOrInsert('names', [] as string[])).toEqualTypeOf<string[]>()
  const counted = await shelf.getOrInsert('count', 0)
  expectTypeOf(counted).toEqualTypeOf<number>()
  expectTypeOf(await shelf.getOrInsertComputed('now', async () => new Date())).toEqualTypeOf<Date>()
  await shelf.setMany(new Map([['a', 1]]))
  await shelf.setMany(Object.entries({ a: 1 }))
  // @ts-expect-error: a key is a string
  await shelf.set(1, 'one')
}

export async function getOrInsertGivesTheDeclaredType(shelf: Shelf<Settings>) {
  expectTypeOf(await shelf.getOrInsert('recent', [])).toEqualTypeOf<string[]>()
  expectTypeOf(await shelf.getOrInsert('theme', 'dark')).toEqualTypeOf<'dark' | 'light'>()
}

export async function updateReturnsOrEdits(shelf: Shelf<Settings, 'recent'>) {
  expectTypeOf(await shelf.update('volume', async (volume = 0) => volume + 1)).toEqualTypeOf<number>()
  await shelf.update('theme', (theme) => (theme === 'dark' ? 'light' : 'dark'))
  await shelf.update('recent', (recent) => {
    recent.push('a')
  })
  // @ts-expect-error: it would store the new length
  await shelf.update('recent', (recent) => recent.push('a'))
  // @ts-expect-error: the key may be missing
  await shelf.update('volume', (volume) => volume + 1)
}

export async function recipesKeepTheirTypes(shelf: Shelf<Settings>) {
  const pad = shelf.memoize('pad', (text: string, width?: number) => text.padEnd(width ?? 8))
  expectTypeOf(await pad('a')).toEqualTypeOf<string>()
  expectTypeOf(pad).parameters.toEqualTypeOf<[text: string, width?: number]>()
  expectTypeOf(shelf.memoize('now', async () => new Date())()).toEqualTypeOf<Promise<Date>>()

  const run = shelf.checkpoints<{ step: number }, string>('run', { keep: 3 })
  expectTypeOf(await run.latest()).toEqualTypeOf<Checkpoint<{ step: number }, string> | undefined>()
  // @ts-expect-error: not the state
  await run.save({ step: 'one' })

  expectTypeOf(await shelf.namespace<Record<string, Date>>('seen').get('ada')).toEqualTypeOf<Date | undefined>()
  expectTypeOf(snapshot(new Set([1]))).toEqualTypeOf<Set<number>>()
}

export async function aFallbackTakesThePlaceOfUndefined(shelf: Shelf<Settings, 'volume'>, maybe: string[] | undefined) {
  expectTypeOf(await shelf.get('theme', 'dark')).toEqualTypeOf<'dark' | 'light'>()
  expectTypeOf(await shelf.get('recent', [])).toEqualTypeOf<string[]>()
  expectTypeOf(await shelf.get('recent', maybe)).toEqualTypeOf<string[] | undefined>()
  expectTypeOf(await shelf.get('theme', null)).toEqualTypeOf<'dark' | 'light' | null>()
  expectTypeOf(await shelf.get('volume', null)).toEqualTypeOf<number>()
  expectTypeOf(shelf.getSync('theme', 'dark')).toEqualTypeOf<'dark' | 'light'>()
  expectTypeOf(shelf.getSync('recent', [])).toEqualTypeOf<string[]>()
  expectTypeOf(shelf.getSync('recent', null)).toEqualTypeOf<string[] | null>()
  await shelf.transaction(async (tx) => {
    expectTypeOf(await tx.get('theme', 'dark')).toEqualTypeOf<'dark' | 'light'>()
    expectTypeOf(await tx.get('recent', [])).toEqualTypeOf<string[]>()
    expectTypeOf(await tx.get('recent', null)).toEqualTypeOf<string[] | null>()
  })
  // @ts-expect-error: no such key
  await shelf.get('colour', 'red')
}

export async function aFallbackSaysNothingOfWhatIsStored(shelf: Shelf) {
  expectTypeOf(await shelf.get('count', 0)).toEqualTypeOf<unknown>()
  expectTypeOf(shelf.getSync('list', [])).toEqualTypeOf<unknown>()
  expectTypeOf(await shelf.transaction((tx) => tx.get('user', null))).toEqualTypeOf<unknown>()
}

export async function keysExpire(shelf: Shelf<Settings>) {
  expectTypeOf(await shelf.update('volume', (volume = 0) => volume + 1, { ttl: 5 })).toEqualTypeOf<number>()
  expectTypeOf([await shelf.touch('theme', { ttl: 5 }), await shelf.touch('theme', {})]).toEqualTypeOf<boolean[]>()
  expectTypeOf(await shelf.expiresAt('theme')).toEqualTypeOf<Date | undefined>()
  // @ts-expect-error: not a number of ms
  await shelf.update('volume', () => 1, { ttl: '5s' })
  // @ts-expect-error: it must say what the expiry is to be
  await shelf.touch('theme')
  // @ts-expect-error: no such key
  await shelf.touch('colour', { ttl: 5 })
  // @ts-expect-error: no such key
  await shelf.expiresAt('colour')
}

export async function aCacheHasOneTypeOfValue(shelf: Shelf<Settings>) {
  const themes = shelf.cache<Settings['theme']>('themes', { maxEntries: 5, maxBytes: 500, ttl: 5 })
  expectTypeOf(await themes.get('ada')).toEqualTypeOf<'dark' | 'light' | undefined>()
  expectTypeOf(await themes.getOrInsertComputed('ada', () => 'dark')).toEqualTypeOf<'dark' | 'light'>()
  expectTypeOf(shelf.cache('any')).toEqualTypeOf<Cache<unknown>>()
  expectTypeOf(await shelf.cache('any').getOrInsertComputed('ada', (key) => key.length)).toEqualTypeOf<number>()
  // @ts-expect-error: not a theme
  await themes.set('ada', 'blue')
  // @ts-expect-error: not a theme
  await themes.getOrInsertComputed('ada', () => 'blue')
}

export async function theKeyOfMemoizeTakesWhatTheFunctionDoes(shelf: Shelf) {
  async function load(this: { id: string }, page: number, _signal?: AbortSignal) {
    return [this.id, `${page}`]
  }
  const memoized = shelf.memoize('load', load, {
    version: 2,
    key(page, signal) {
      expectTypeOf(this).toEqualTypeOf<{ id: string }>()
      expectTypeOf(signal).toEqualTypeOf<AbortSignal | undefined>()
      return [this.id, page.toFixed()]
    },
  })
  expectTypeOf(await memoized.call({ id: 'a' }, 1)).toEqualTypeOf<string[]>()
  expectTypeOf(await memoized.delete.call({ id: 'a' }, 1)).toEqualTypeOf<boolean>()
  expectTypeOf(shelf.memoize('load', load, { key: (page) => page })).toEqualTypeOf<typeof memoized>()
  // @ts-expect-error: not the function's parameter
  shelf.memoize('load', load, { key: (page: string) => page })
  // @ts-expect-error: not the function's parameter
  await memoized.delete('1')
}

export async function classesFitTypes() {
  class Dog {}
  class Money {
    constructor(readonly cents: number) {}
  }
  await Shelf.open('state', {
    types: {
      Dog,
      Hound: { class: Dog, omit: ['socket'], aliases: ['Cur'], version: 2, migrate: (state) => state },
      Money: { class: Money, encode: (m) => m.cents, decode: (cents) => new Money(cents) },
    },
    named: { max: Math.max, none: Symbol('none') },
  })
  // @ts-expect-error: an instance, not its class
  await Shelf.open('state', { types: { Dog: new Dog() } })
}

export async function pathsAndDatabasesFitOpen() {
  await Shelf.open(new URL('state', import.meta.url))
  await Shelf.open(new Level('db'))
  await Shelf.open(new Level<number, object>('db', { valueEncoding: 'json' }).sublevel('a').sublevel('b'))
  await Shelf.open(new MemoryLevel())
  await Shelf.open(new MemoryLevel().sublevel('a'))
  // @ts-expect-error: not a database
  await Shelf.open(new Map())
}

export async function optionsAreChecked(options: ShelfOptions<Settings>) {
  await using shelf = await Shelf.open<Settings>('state', options)
  await shelf.set('volume', 1, { ttl: 1000 })
  await Shelf.open('state', { migrations: [async (tx) => tx.set('b', await tx.get('a'))] })
  // @ts-expect-error: no such mode
  await Shelf.open('state', { mode: 'live' })
  // @ts-expect-error: no such option
  await Shelf.open('state', { writeback: true })
}

export function errorCodesAreChecked(error: unknown) {
  // @ts-expect-error: no such code
  return error instanceof ShelfError && error.code === 'SHELF_MISSING'
}
