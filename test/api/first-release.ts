// Programs that compiled against the first release, and so must go on compiling. This is never run.

import * as valibot from 'valibot'
import { expectTypeOf } from 'vitest'
import { type ZodType, z } from 'zod'
import { type SetOptions, Shelf, type ShelfOptions, type Transaction } from '../../lib/index.js'

interface Config {
  host: string
  port: number
  theme: 'dark' | 'light'
  window: { width: number; height: number }
  tags: string[]
}

// biome-ignore lint/suspicious/noExplicitAny: these programs have values without a type
type Untyped = any
declare const untyped: Untyped
declare const config: Config
declare function takesAnyShelf(shelf: Shelf): void

const handWritten = { '~standard': { validate: (value: unknown) => (value ? {} : { issues: [{ message: 'no' }] }) } }

export async function aWrapperPassesItsShapeOn<T extends object>(options: ShelfOptions<T>, validator: ZodType<string>) {
  const shelves: Shelf<T>[] = [
    await Shelf.open<T>('state'),
    await Shelf.open<T>('state', options),
    await Shelf.open<T>('state', { ...options, mode: 'autosave' }),
    await Shelf.open<T>('state', { schema: validator }),
    await Shelf.open<T>('state', { schema: z.string() }),
    await Shelf.open('state', { schema: z.string() }),
  ]
  return shelves
}

export async function aWrapperReadsAndWrites<T extends object, K extends keyof T & string>(shelf: Shelf<T>, key: K) {
  const value: T[K] | undefined = await shelf.get(key)
  if (value !== undefined) await shelf.set(key, value)
  await shelf.update(key, () => value)
  const again: T[K] | undefined = await shelf.transaction((tx) => tx.get(key))
  return again
}

export async function aWrapperHasGenericDefaults<T extends object, K extends keyof T & string>(defaults: T, key: K) {
  const shelf = await Shelf.open('state', { defaults })
  await shelf.set(key, defaults[key])
  const checked = await Shelf.open('state', { defaults, schema: z.unknown() })
  await checked.set(key, defaults[key])
  const value: T[K] | undefined = await shelf.get(key)
  return value
}

export async function aWrapperHasOneGenericDefault<V>(value: V): Promise<V[]> {
  const flat = await Shelf.open('state', { defaults: { value } })
  await flat.set('value', value)
  const nested = await Shelf.open('state', { defaults: { box: { value }, all: [value] } })
  await nested.set('box', { value })
  return [await flat.get('value'), (await nested.get('box')).value, ...(await nested.get('all'))]
}

export async function aWrapperHasAGenericSchema<S extends ZodType, M extends Record<string, ZodType>>(one: S, map: M) {
  await (await Shelf.open('state', { schema: one })).set('a', one.parse(1))
  await (await Shelf.open('state', { schema: { a: one } })).set('a', one.parse(1))
  await (await Shelf.open('state', { schema: map })).set('a', 1)
  await Shelf.open<Record<string, z.infer<S>>>('state', { schema: one })
}

export async function validatorsSayNothingOfTheirInput(one: ZodType, map: Record<string, ZodType>) {
  await (await Shelf.open('state', { schema: one })).set('a', 1)
  await (await Shelf.open('state', { schema: map })).set('a', 1)
  await (await Shelf.open('state', { schema: untyped })).set('a', 1)
  await (await Shelf.open('state', { schema: { a: untyped } })).set('a', 1)
  await (await Shelf.open('state', { schema: handWritten })).set('a', 1)
  await (await Shelf.open('state', { schema: { a: handWritten } })).set('a', 1)
  await (await Shelf.open('state', { schema: { '~standard': { validate: (value) => ({ value, issues: [] }) } } })).set(
    'a',
    1,
  )
  await Shelf.open<Config>('state', { schema: one })
  await Shelf.open<Config>('state', { schema: map })
  await Shelf.open<Config>('state', { schema: untyped })
  await Shelf.open<Config>('state', { schema: handWritten })
  await Shelf.open<Config>('state', { schema: { port: untyped, host: z.unknown(), tags: handWritten } })
  await Shelf.open<Config>('state', { schema: { port: { '~standard': { validate: () => ({}) } }, host: z.string() } })
  await Shelf.open<Config>(untyped, { schema: { port: z.any() }, secret: untyped })
  await Shelf.open<Config>('state', { schema: { window: z.object({ width: z.any() }), tags: z.array(z.any()) } })
  await Shelf.open<Config, 'port'>('state', { defaults: { port: 1 }, schema: { port: z.any() } })
  const some = await Shelf.open('state', { defaults: { a: 1, b: 1, c: 1 }, schema: { a: one, b: untyped, c: z.any() } })
  expectTypeOf(await some.getMany(['a', 'b', 'c'])).toEqualTypeOf<[number, number, number]>()
  expectTypeOf(await (await Shelf.open('state', { defaults: { a: 1 }, schema: map })).get('a')).toEqualTypeOf<number>()
}

export async function optionsAreUntypedOrOptional(isStrict: boolean) {
  await (await Shelf.open('state', untyped)).close()
  await (await Shelf.open<Config>('state', untyped)).set('port', 1)
  await (await Shelf.open<Untyped>('state', { schema: { port: z.number() } })).set('port', 1)
  await (await (await Shelf.open('state', { defaults: untyped })).get('a')).anything()
  await (await Shelf.open('state', { schema: isStrict ? { port: z.number() } : undefined })).set('a', 1)
  await (await Shelf.open('state', isStrict ? { schema: { port: z.number() } } : {})).set('a', 1)
  await (await Shelf.open('state', { schema: isStrict ? z.number() : { port: z.number() } })).set('a', 1)
}

export async function validatorsOverlapWithTheShape() {
  await Shelf.open<Config>('state', {
    schema: { host: z.enum(['a', 'b']), port: z.literal(80), tags: z.tuple([z.string()]) },
  })
  await Shelf.open<Config>('state', { schema: { theme: z.string(), port: z.unknown(), window: z.object({}) } })
  await Shelf.open<Config>('state', { schema: { host: z.string().optional(), port: z.number().nullable() } })
  await Shelf.open<Config>('state', { schema: { port: z.union([z.string(), z.literal(80)]) } })
  await Shelf.open<Config>('state', { schema: { theme: valibot.picklist(['dark', 'blue']), host: z.coerce.number() } })
  await Shelf.open<Config>('state', { schema: { window: z.object({ width: z.number(), x: z.string().optional() }) } })
  await Shelf.open<Config>('state', { schema: { host: z.string().transform(Number), port: z.number().brand('port') } })
  await Shelf.open<Config>('state', { schema: z.union([z.string(), z.number()]) })
  await Shelf.open<Config>('state', { defaults: config, schema: { port: z.number().nullable() } })
  await Shelf.open<{ id: string & { brand: 'id' } }>('state', { schema: { id: z.string() } })
  await Shelf.open<{ id: string | { id: number } }>('state', { schema: { id: z.object({ id: z.number() }) } })
  await Shelf.open<{ list: { length: number } }>('state', { schema: { list: z.string() } })
  await Shelf.open<{ at: Date; seen: Set<string> }>('state', { schema: { at: z.date(), seen: z.set(z.string()) } })
  await Shelf.open<{ counts: Record<string, number> }>('state', { schema: { counts: z.object({}) } })
  await Shelf.open<Record<string, number>>('state', { schema: { port: z.number() } })
  await Shelf.open<Record<string, number>>('state', { schema: {} })
  await Shelf.open('state', { schema: { retired: z.never() } })
}

export async function aWiderValidatorLeavesTheTypeOfADefault() {
  const shelf = await Shelf.open('state', {
    defaults: { a: 1, b: 1, c: 1, d: 1, window: { width: 1, height: 1 } },
    schema: {
      a: z.number().optional(),
      b: z.number().nullable(),
      c: z.union([z.number(), z.string()]),
      d: z.coerce.number(),
      window: z.object({ width: z.number() }),
    },
  })
  expectTypeOf(await shelf.getMany(['a', 'b', 'c', 'd'])).toEqualTypeOf<[number, number, number, number]>()
  expectTypeOf(await shelf.get('window')).toEqualTypeOf<Config['window']>()
  expectTypeOf(await shelf.keys().all()).toEqualTypeOf<('a' | 'b' | 'c' | 'd' | 'window')[]>()
}

export async function aDefaultIsAPlaceholder() {
  const unset = await Shelf.open('state', { defaults: { theme: '' }, schema: { theme: z.enum(['dark', 'light']) } })
  await Shelf.open('state', {
    defaults: { user: null, tags: [] },
    schema: { user: z.string(), tags: z.array(z.string()) },
  })
  const tags: string[] = await (await Shelf.open('state', { defaults: { tags: [] } })).get('tags')
  return (await unset.get('theme')) === '' ? tags : []
}

export async function aSchemaLeavesOtherKeysFree(key: string, value: unknown) {
  const shelf = await Shelf.open('state', { schema: { port: z.number() } })
  await shelf.set('other', value)
  await shelf.set(key, value)
  await shelf.setMany(Object.entries(config))
}

export async function aShelfWithASchemaIsAShelf(work: (tx: Transaction) => void) {
  const schema = { port: z.number() }
  const declared: Shelf = await Shelf.open('state', { schema })
  const byKey = await Shelf.open('state', { schema })
  const forAll = await Shelf.open('state', { schema: z.object({ name: z.string() }) })
  takesAnyShelf(byKey)
  takesAnyShelf(forAll)
  await byKey.transaction(work)
  await forAll.transaction(work)
  let reopened = await Shelf.open('state', { schema })
  reopened = await Shelf.open('state')
  return [declared, reopened]
}

export async function theShapeComesFromWhereTheShelfGoes(): Promise<Shelf<Config>> {
  const shelf: Shelf<Config, keyof Config> = await Shelf.open('state', { defaults: config })
  await shelf.close()
  return Shelf.open('state', { schema: { port: z.number() } })
}

export async function typesAreTakenFromSignatures(shelf: Awaited<ReturnType<typeof Shelf.open>>, typed: Shelf<Config>) {
  await shelf.close()
  const port: number | undefined = await typed.get.bind(typed)('port')
  const read: (key: 'port') => Promise<number | undefined> = typed.get
  const same: Parameters<typeof typed.get> = ['port']
  return [port, read, same]
}

export function aMemoizedFunctionIsAPlainOne(shelf: Shelf, options: SetOptions) {
  const double: (n: number) => Promise<number> = shelf.memoize('double', (n: number) => n * 2, options)
  const same: <V>(value: V) => Promise<V> = shelf.memoize('same', async <V>(value: V) => value)
  return [[1, 2].map(double), same]
}

export async function aSchemaChecksWhatTheCompilerCannot(body: unknown, text: string | undefined) {
  const shelf = await Shelf.open('state', { schema: { port: z.number(), theme: z.enum(['dark', 'light']) } })
  await shelf.set('port', body, { ttl: 1 })
  await shelf.set('theme', text)
  await shelf.transaction((tx) => tx.set('port', body))
  const users = await Shelf.open('state', { schema: z.object({ name: z.string() }) })
  await users.set('ada', body)
  await users.set('ada', { name: 'Ada', age: 36 })
}
