// The shape that opening a shelf gives, and the options that contradict one. This is never run.

import * as valibot from 'valibot'
import { expectTypeOf } from 'vitest'
import { z } from 'zod'
import { Shelf, type ShelfOptions, type Transaction } from '../../lib/index.js'

interface Settings {
  theme: 'dark' | 'light'
  volume: number
  recent: string[]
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

export async function anEmptyDefaultTakesItems() {
  const shelf = await Shelf.open('state', { defaults: { posts: [], blog: { drafts: [], title: '' } } })
  ;(await shelf.get('posts')).push({ title: 'Hello' })
  ;(await shelf.get('blog')).drafts.push({ title: 'Hello' })
  expectTypeOf((await shelf.get('blog')).title).toEqualTypeOf<string>()
  // @ts-expect-error: not an array
  await shelf.set('posts', 1)
}

export async function aShelfStandsInForOneWithFewerDefaults(
  all: Shelf<Settings, keyof Settings>,
  tx: Transaction<Settings, 'volume'>,
) {
  const some: Shelf<Settings, 'volume'> = all
  const none: Shelf<Settings> = some
  const plain: Transaction<Settings> = tx
  ;(await Shelf.open<Settings>('state', {
    defaults: { theme: 'dark', volume: 5, recent: [] },
  })) satisfies Shelf<Settings>
  // @ts-expect-error: it has no default
  none satisfies Shelf<Settings, 'volume'>
  // @ts-expect-error: it has no default for the theme
  some satisfies Shelf<Settings, 'theme'>
  // @ts-expect-error: it has no default
  plain satisfies Transaction<Settings, 'volume'>
}

export async function aGenericShelfStandsInForOneWithoutDefaults<T extends object, D extends keyof T>(
  defaults: T,
  some: Shelf<T, D>,
): Promise<Shelf<T>[]> {
  return [await Shelf.open<T>('state', { defaults }), await Shelf.open('state', { defaults }), some]
}

export function aShelfDoesNotStandInForOneOfAnotherShape(typed: Shelf<{ a: number }>, plain: Shelf) {
  // @ts-expect-error: another type of value
  typed satisfies Shelf<{ a: string }>
  // @ts-expect-error: another key
  typed satisfies Shelf<{ b: number }>
  // @ts-expect-error: its values may be anything
  plain satisfies Shelf<{ a: number }>
  // @ts-expect-error: its values may be anything
  plain satisfies Shelf<Record<string, number>>
}

export async function aSchemaGivesTheShape() {
  const shelf = await Shelf.open('state', {
    schema: { volume: z.number(), theme: valibot.picklist(['dark', 'light']), size: z.string().transform(Number) },
    migrations: [async (tx) => expectTypeOf(tx).toEqualTypeOf<Transaction>()],
  })
  expectTypeOf(await shelf.get('volume')).toEqualTypeOf<number | undefined>()
  expectTypeOf(await shelf.get('theme')).toEqualTypeOf<'dark' | 'light' | undefined>()
  expectTypeOf(await shelf.get('size')).toEqualTypeOf<string | undefined>()
  expectTypeOf(await shelf.get('other')).toEqualTypeOf<unknown>()
  await shelf.update('volume', (volume = 0) => volume + 1)
  // @ts-expect-error: the schema would refuse it
  await shelf.set('volume', 'loud')
  // @ts-expect-error: no such option
  await Shelf.open('state', { schema: { volume: z.number() }, writeback: true })
}

export async function oneValidatorGivesARecord() {
  const users = await Shelf.open('state', { schema: z.object({ name: z.string() }) })
  expectTypeOf(await users.get('ada')).toEqualTypeOf<{ name: string } | undefined>()
  users satisfies Shelf<Record<string, { name: string }>>
  const counts = await Shelf.open('state', { schema: z.number(), defaults: { total: 0 } })
  expectTypeOf(await counts.getMany(['total', 'other'])).toEqualTypeOf<[number, number | undefined]>()
}

export async function aSchemaAndDefaultsGiveTheShapeTogether() {
  const shelf = await Shelf.open('state', {
    schema: {
      theme: z.enum(['dark', 'light']),
      recent: z.array(z.string()),
      user: z.string().nullable(),
      window: z.object({ width: z.number(), x: z.number().optional() }),
      volume: z.number(),
    },
    defaults: { theme: 'dark', recent: [], user: null, window: { width: 800 }, muted: false },
  })
  expectTypeOf(await shelf.get('theme')).toEqualTypeOf<'dark' | 'light'>()
  expectTypeOf(await shelf.get('recent')).toEqualTypeOf<string[]>()
  expectTypeOf(await shelf.get('user')).toEqualTypeOf<string | null>()
  expectTypeOf(await shelf.get('window')).toEqualTypeOf<{ width: number; x?: number | undefined }>()
  expectTypeOf(await shelf.get('volume')).toEqualTypeOf<number | undefined>()
  expectTypeOf(await shelf.get('muted')).toEqualTypeOf<boolean>()
}

export async function optionsThatMayLackDefaultsPromiseNone(plain: ShelfOptions, typed: ShelfOptions<Settings>) {
  expectTypeOf(await Shelf.open('state', plain)).toEqualTypeOf<Shelf>()
  expectTypeOf(await Shelf.open('state', typed)).toEqualTypeOf<Shelf>()
}

export async function aSchemaMayNotContradictTheShape(defaults: Settings) {
  // @ts-expect-error: no string is a volume
  await Shelf.open<Settings>('state', { schema: { volume: z.string() } })
  // @ts-expect-error: among validators that fit, and other options
  await Shelf.open<Settings>('state', { mode: 'autosave', schema: { theme: z.string(), volume: valibot.string() } })
  // @ts-expect-error: nor is undefined a volume
  await Shelf.open<Settings>('state', { schema: { volume: z.string().optional() } })
  // @ts-expect-error: what is stored is the input
  await Shelf.open<Settings>('state', { schema: { volume: z.string().transform(Number) } })
  // @ts-expect-error: no object is a volume
  await Shelf.open<Settings>('state', { schema: { volume: z.object({ level: z.number() }) } })
  // @ts-expect-error: the items differ
  await Shelf.open<Settings>('state', { schema: { recent: z.array(z.number()) } })
  // @ts-expect-error: a property differs
  await Shelf.open<{ a: Settings }>('state', { schema: { a: z.object({ theme: z.string(), volume: z.string() }) } })
  // @ts-expect-error: one validator, which accepts no value
  await Shelf.open<Record<string, number>>('state', { schema: z.string() })
  // @ts-expect-error: with all the defaults
  await Shelf.open<Settings>('state', { defaults, schema: { volume: z.string() } })
  // @ts-expect-error: with some of them
  await Shelf.open<Settings, 'volume'>('state', { defaults: { volume: 5 }, schema: { volume: z.string() } })
  // @ts-expect-error: one validator, with the shape that the defaults give
  await Shelf.open('state', { defaults: { volume: 5 }, schema: z.string() })
  // @ts-expect-error: with the shape that the defaults give
  await Shelf.open('state', { defaults: { volume: 5 }, schema: { volume: z.string() } })
}

export async function aRecursiveShapeIsChecked() {
  interface Tree {
    size: number
    parent?: Tree
    children: Tree[]
  }
  await Shelf.open<{ root: Tree }>('state', { schema: { root: z.custom<Tree>() } })
  // @ts-expect-error: no string is a size
  await Shelf.open<{ root: Tree }>('state', { schema: { root: z.object({ size: z.string() }) } })
}

export async function memoryInfersAsOpenDoes(defaults: Settings) {
  expectTypeOf(await Shelf.memory()).toEqualTypeOf<Shelf>()
  expectTypeOf(await Shelf.memory<Settings>()).toEqualTypeOf<Shelf<Settings>>()
  expectTypeOf(await Shelf.memory<Settings>({ defaults })).toEqualTypeOf<Shelf<Settings, keyof Settings>>()
  const some = await Shelf.memory<Settings, 'volume'>({ defaults: { volume: 5 }, schema: { volume: z.any() } })
  expectTypeOf(some).toEqualTypeOf<Shelf<Settings, 'volume'>>()
  const inferred = await Shelf.memory({ defaults: { muted: false }, schema: { volume: z.number() } })
  expectTypeOf(await inferred.getMany(['muted', 'volume'])).toEqualTypeOf<[boolean, number | undefined]>()
  // @ts-expect-error: no string is a volume
  await Shelf.memory<Settings>({ schema: { volume: z.string() } })
}

export async function onlyAShapeFromASchemaTakesAWiderValue(body: unknown, declared: Shelf<Settings>) {
  const shelf = await Shelf.memory({ schema: { theme: z.enum(['dark', 'light']) } })
  shelf.setSync('theme', body)
  // @ts-expect-error: not a theme
  await shelf.set('theme', 'blue')
  // @ts-expect-error: nothing says that it is checked
  await declared.set('volume', body)
  const users: Shelf<Record<string, string>> = await Shelf.memory({ schema: z.string() })
  const inferred = await Shelf.memory({ schema: z.string() })
  return [users, inferred] satisfies Shelf<Record<string, string>>[]
}
