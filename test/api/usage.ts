// Programs that must compile, with the types that they must get, and mistakes that must not. This is never run.

import { Level } from 'level'
import { MemoryLevel } from 'memory-level'
import * as valibot from 'valibot'
import { expectTypeOf } from 'vitest'
import { z } from 'zod'
import { type Checkpoint, Shelf, ShelfError, type ShelfOptions, snapshot } from '../../lib/index.js'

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

export async function defaultsGiveTheShape() {
  const shelf = await Shelf.open('state', { defaults: { volume: 5, muted: false, recent: [] as string[] } })
  expectTypeOf(await shelf.get('volume')).toEqualTypeOf<number>()
  expectTypeOf(await shelf.transaction((tx) => tx.get('recent'))).toEqualTypeOf<string[]>()
  await shelf.set('muted', true)
  await shelf.update('volume', (volume) => volume + 1)
  // @ts-expect-error: not the type of the default
  await shelf.set('volume', 'loud')
}

export async function defaultsAreReflectedInAnExplicitShape() {
  const all = await Shelf.open<Settings>('state', { defaults: { theme: 'dark', volume: 5, recent: [] } })
  expectTypeOf(await all.get('theme')).toEqualTypeOf<'dark' | 'light'>()

  const some = await Shelf.open<Settings, 'volume'>('state', { defaults: { volume: 5 } })
  expectTypeOf(await some.getMany(['volume', 'recent'])).toEqualTypeOf<[number, string[] | undefined]>()

  const unnamed = await Shelf.open<Settings>('state', { defaults: { volume: 5 } })
  expectTypeOf(await unnamed.get('recent')).toEqualTypeOf<string[] | undefined>()

  const counts = await Shelf.open<Record<string, number>>('state', { defaults: { a: 1 } })
  expectTypeOf(await counts.get('b')).toEqualTypeOf<number | undefined>()

  // @ts-expect-error: the promised default is missing
  await Shelf.open<Settings, 'volume'>('state', {})
  // @ts-expect-error: not a volume
  await Shelf.open<Settings>('state', { defaults: { volume: 'loud' } })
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

export async function validatorsFitSchema() {
  await Shelf.open('state', { schema: z.object({ name: z.string() }) })
  await Shelf.open('state', { schema: valibot.pipeAsync(valibot.string(), valibot.email()) })
  await Shelf.open('state', { schema: { volume: z.number(), theme: valibot.picklist(['dark', 'light']) } })
  await Shelf.open<Settings>('state', { schema: { volume: z.number() } })
  await Shelf.open('state', { defaults: { volume: 5 }, schema: { volume: z.number() } })
  // @ts-expect-error: no such key
  await Shelf.open<Settings>('state', { schema: { colour: z.string() } })
  // @ts-expect-error: not a validator
  await Shelf.open('state', { schema: { volume: Number } })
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
