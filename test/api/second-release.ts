// Programs that use every export, option and method of the release after 0.1.0, and so must go on compiling. A later
// release adds a file beside this one, and changes nothing here. This is never run.

import { createReadStream, readFileSync } from 'node:fs'
import type { BaseCheckpointSaver, BaseStore } from '@langchain/langgraph-checkpoint'
import { emptyCheckpoint } from '@langchain/langgraph-checkpoint'
import Keyv5 from 'keyv'
import Keyv6 from 'keyv6'
import { Level } from 'level'
import {
  type Cache,
  type CacheOptions,
  type Checkpoint,
  type Checkpoints,
  type ImportOptions,
  type Memoized,
  type MemoizeOptions,
  type Problem,
  type Range,
  type Report,
  type SetOptions,
  Shelf,
  ShelfError,
  type ShelfErrorCode,
  type ShelfIterator,
  type ShelfOptions,
  snapshot,
  type Transaction,
  type TypeOptions,
  type WatchEvent,
} from 'level-shelf'
import { PortableFunction, portable } from 'level-shelf/functions'
import { KeyvShelf } from 'level-shelf/keyv'
import { ShelfSaver, ShelfStore } from 'level-shelf/langgraph'
import { type PostgresLocation, type PostgresOptions, type PostgresPool, postgres } from 'level-shelf/postgres'
import { type PickleOptions, readPickle, readShelve, type ShelveOptions } from 'level-shelf/python'
import pg from 'pg'
import { expectTypeOf } from 'vitest'
import { z } from 'zod'

interface State {
  port: number
  tags: string[]
}

class User {
  name = ''
}

declare const shelf: Shelf<State>
/** Compiles if a program may use `value` as a `T`. A later release may give it more. */
declare function gives<T>(value: NoInfer<T>): void

const expiring: SetOptions = { ttl: 1 }
const range: Range = { prefix: 'a', gt: 'a', gte: 'a', lt: 'z', lte: 'z', reverse: true, limit: 1 }

export async function everyOption() {
  const encoded: TypeOptions<User, string> = {
    class: User,
    aliases: ['Person'],
    version: 2,
    migrate: (state, from) => (from < 2 ? String(state) : state),
    encode: (user) => user.name,
    decode: (name) => Object.assign(new User(), { name }),
  }
  const options: ShelfOptions<State> = {
    shared: true,
    follow: true,
    lockTimeout: 1,
    saveOnSignal: true,
    readCache: 0,
    types: { User, Encoded: encoded, Partial: { class: User, omit: ['name'] }, PortableFunction },
    named: { round: Math.round, console, symbol: Symbol.iterator },
    defaults: { port: 80 },
    mergeDefaults: true,
    schema: { port: z.number() },
    migrations: [(tx) => tx.set('port', 1), async (tx: Transaction) => void (await tx.delete('old'))],
    secret: 'passphrase',
    onError: (error: Error) => error.message,
  }
  for (const mode of ['copy', 'writeback', 'autosave'] as const) await Shelf.open<State>('state', { ...options, mode })
  for (const flag of ['c', 'w', 'r', 'n'] as const) await Shelf.open('state', { flag, secret: new Uint8Array(32) })
  for (const durability of ['process', 'power', 'buffered'] as const) await Shelf.memory({ durability })
  gives<Shelf<State>>(await Shelf.memory<State>(options))
}

export async function everyLocation(url: string | undefined) {
  const [pool, options]: [PostgresPool, PostgresOptions] = [new pg.Pool(), { name: 'state' }]
  const servers: PostgresLocation[] = [postgres(url), postgres('postgres://', options), postgres(pool)]
  for (const location of ['state', new URL('file:///state'), new Level('db'), ...servers]) {
    await using opened = await Shelf.open(location)
    for (const to of ['copy', new URL('file:///copy'), ...servers]) gives<Promise<void>>(opened.backup(to))
  }
  gives<string>(servers[0].toString())
  gives<Report>(await Shelf.repair('state', new URL('file:///repaired')))
}

export async function theShapeIsInferred() {
  const defaulted = await Shelf.open('state', { defaults: { port: 80 } })
  expectTypeOf(await defaulted.get('port')).toEqualTypeOf<number>()
  const validated = await Shelf.memory({ schema: { host: z.string() }, defaults: { port: 80 } })
  expectTypeOf(await validated.getMany(['host', 'port'])).toEqualTypeOf<[string | undefined, number]>()
  const uniform = await Shelf.open('state', { schema: z.date() })
  expectTypeOf(uniform.getSync('any')).toEqualTypeOf<Date | undefined>()
  const declared: Shelf<State, 'port'> = await Shelf.open<State, 'port'>('state', { defaults: { port: 80 } })
  await declared.transaction(async (tx: Transaction<State, 'port'>) => gives<number>(await tx.get('port')))
  expectTypeOf(await (await Shelf.memory()).get('any')).toEqualTypeOf<unknown>()
}

export async function reading() {
  expectTypeOf([await shelf.get('port'), shelf.getSync('port')]).toEqualTypeOf<(number | undefined)[]>()
  expectTypeOf([await shelf.get('port', 80), shelf.getSync('port', 80)]).toEqualTypeOf<number[]>()
  expectTypeOf([await shelf.get('port', null), shelf.getSync('port', null)]).toEqualTypeOf<(number | null)[]>()
  gives<[number | undefined, string[] | undefined]>(await shelf.getMany(['port', 'tags']))
  gives<(number | undefined)[]>(await shelf.getMany(new Set(['port'] as const)))
  gives<boolean[]>([await shelf.has('port'), shelf.hasSync('port')])
  gives<number[]>([await shelf.count(), await shelf.count(range)])
  gives<Date | undefined>(await shelf.expiresAt('port'))
  gives<string[]>(snapshot(await shelf.get('tags', [])))
}

export async function iterating() {
  const keys: ShelfIterator<keyof State> = shelf.keys(range)
  gives<AsyncIterableIterator<string>>(keys)
  gives<IteratorResult<string>[]>([await keys.next(), await keys.return()])
  gives<(number | string[])[]>(await shelf.values(range).all())
  for await (const [key, value] of shelf.entries(range)) if (key === 'port') gives<number>(value)
  for await (const [key, value] of shelf) if (key === 'tags') gives<string[]>(value)
  await shelf.forEach(async (value, key, same) => {
    gives<[number | string[], string, Shelf<State>]>([value, key, same])
  })
}

export async function writing() {
  gives<Promise<void>[]>([shelf.set('port', 1), shelf.set('port', 1, expiring), shelf.setMany([['port', 1]], expiring)])
  shelf.setSync('port', 1, expiring)
  gives<boolean[]>([await shelf.touch('port', expiring), await shelf.delete('port'), shelf.deleteSync('port')])
  gives<Promise<void>[]>([shelf.deleteMany(new Set(['port'] as const)), shelf.clear(), shelf.clear(range)])
  gives<string[]>(await shelf.getOrInsert('tags', [], expiring))
  gives<number>(await shelf.getOrInsertComputed('port', async (key) => key.length, expiring))
  gives<number>(await shelf.update('port', (port = 0) => port + 1, expiring))
  gives<string[]>(await shelf.update('tags', async (tags) => void tags?.push('a')))
}

export function aTransaction(): Promise<string> {
  return shelf.transaction(async (tx: Transaction<State>) => {
    gives<[number | undefined, number, number | null]>([
      await tx.get('port'),
      await tx.get('port', 80),
      await tx.get('port', null),
    ])
    gives<Promise<void>>(tx.set('port', 1, expiring))
    gives<boolean[]>([await tx.has('port'), await tx.delete('port')])
    gives<ShelfIterator<string>>(tx.keys(range))
    gives<ShelfIterator<number | string[]>>(tx.values(range))
    gives<ShelfIterator<[string, unknown]>>(tx.entries(range))
    return (await tx.namespace<{ ada: User }>('users').get('ada', new User())).name
  })
}

export function namespacesAndWatching() {
  gives<Shelf<{ ada: User }>>(shelf.namespace('all').namespace<{ ada: User }>('users'))
  const listener = ({ type, key }: WatchEvent<keyof State>) => gives<['set' | 'delete', keyof State]>([type, key])
  gives<() => void>(shelf.watch('port', listener))
  gives<() => void>(shelf.watch({ prefix: 'a', gt: 'a', gte: 'a', lt: 'z', lte: 'z' }, (event: WatchEvent) => event))
}

export async function recipes() {
  const limits: CacheOptions = { maxEntries: 1, maxBytes: 1, ttl: 1 }
  const cache: Cache<string> = shelf.cache<string>('pages', limits)
  gives<Promise<void>[]>([cache.set('k', 'v', expiring), cache.clear()])
  gives<[string | undefined, number]>([await cache.get('k'), await cache.count()])
  gives<boolean[]>([await cache.has('k'), await cache.delete('k')])
  gives<string>(await cache.getOrInsertComputed('k', async (key) => key, expiring))
  gives<number>(await shelf.cache('untyped').getOrInsertComputed('k', () => 1))

  const options: MemoizeOptions<unknown, [User]> = { ...limits, key: (user) => user.name, version: 'v2' }
  const greet: Memoized<unknown, [User], string> = shelf.memoize('greet', async (user: User) => user.name, options)
  gives<[string, boolean]>([await greet(new User()), await greet.delete(new User())])
  gives<Promise<void>>(shelf.memoize('double', (n: number) => n * 2, { key: (n) => n.toFixed(), version: 2 }).clear())

  const series: Checkpoints<State, string> = shelf.checkpoints<State, string>('job', { keep: 2 })
  gives<number[]>([await series.save({ port: 1, tags: [] }), await series.save({ port: 1, tags: [] }, 'note')])
  const found: (Checkpoint<State, string> | undefined)[] = [await series.latest(), await series.load(1)]
  gives<({ state: State } | undefined)[]>(found)
  gives<{ id: number; savedAt: Date; meta: string | undefined }[]>(await series.list())
}

export async function transferAndUpkeep(web: ReadableStream<Uint8Array> & AsyncIterable<Uint8Array>) {
  const options: ImportOptions = { functions: true }
  const lines: ShelfIterator<string> = shelf.export()
  for (const source of [
    lines,
    await lines.all(),
    new Uint8Array(),
    [new Uint8Array()],
    createReadStream('state.jsonl'),
    web,
  ]) {
    gives<number[]>([await shelf.import(source), await shelf.import(source, options)])
  }
  const { ok, records, problems }: Report = await shelf.verify()
  gives<[boolean, number, Problem[]]>([ok, records, problems])
  gives<{ key?: string; message: string }[]>(problems)
  gives<Promise<void>[]>([shelf.compact(), shelf.sync(), shelf.release(), shelf.close(), shelf[Symbol.asyncDispose]()])
}

export function errors(error: unknown) {
  const codes: ShelfErrorCode[] = [
    'SHELF_NOT_FOUND',
    'SHELF_NOT_A_SHELF',
    'SHELF_LOCKED',
    'SHELF_READ_ONLY',
    'SHELF_CLOSED',
    'SHELF_UNSUPPORTED_VALUE',
    'SHELF_TOO_LARGE',
    'SHELF_INVALID',
    'SHELF_UNKNOWN_TYPE',
    'SHELF_TOO_NEW',
    'SHELF_CORRUPT',
    'SHELF_IO',
    'SHELF_BAD_SECRET',
    'SHELF_UNSUPPORTED',
    'SHELF_DETACHED',
    'SHELF_CONFLICT',
  ]
  gives<Error>(new ShelfError(codes[0], 'message', { key: 'k', path: '.a', value: 1, cause: error }))
  if (!(error instanceof ShelfError)) return
  gives<['ShelfError', ShelfErrorCode, unknown]>([error.name, error.code, error.value])
  gives<(string | undefined)[]>([error.key, error.path])
}

export function keyv() {
  return [new Keyv5<number>(new KeyvShelf(shelf)), new Keyv6({ store: new KeyvShelf(shelf.namespace('inner')) })]
}

export async function langGraph() {
  const [saver, store] = [new ShelfSaver(shelf), new ShelfStore(shelf.namespace('inner'))]
  gives<[BaseCheckpointSaver, BaseStore]>([saver, store])
  const thread = { configurable: { thread_id: '1' } }
  const config = await saver.put(thread, emptyCheckpoint(), { source: 'loop', step: 0, parents: {} }, {})
  await saver.putWrites(config, [['channel', 1]], 'task', 'path')
  gives<string | undefined>((await saver.getTuple(config))?.checkpoint.id)
  for await (const { checkpoint } of saver.list(thread, { limit: 1 })) gives<string>(checkpoint.id)
  await saver.deleteThread('1')
  await store.batch([{ namespace: ['users'], key: 'ada' }])
}

export async function python() {
  const options: PickleOptions = {
    classes: { 'app.User': User, 'app.Point': ({ x, y }) => [x, y] },
    encoding: 'latin1',
    onChanges: (summary: string[]) => summary.join('\n'),
  }
  expectTypeOf(readPickle(readFileSync('state.pickle'))).toEqualTypeOf<unknown>()
  gives<State>(readPickle<State>(new ArrayBuffer(0), options))
  const withPython: ShelveOptions = { ...options, python: 'python3' }
  gives<AsyncIterable<[string, unknown]>>(readShelve(new URL('file:///state')))
  for await (const [key, user] of readShelve<User>('state', withPython)) gives<string[]>([key, user.name])
}

export function functions(stored: unknown) {
  const rate = 2
  const scale = portable((n: number) => n * rate, { rate })
  expectTypeOf(scale(1)).toEqualTypeOf<number>()
  gives<PortableFunction[]>([scale, portable(async () => {})])
  if (!(stored instanceof PortableFunction)) return
  gives<[string, string, Readonly<Record<string, unknown>>]>([stored.source, stored.toString(), stored.captured])
}
