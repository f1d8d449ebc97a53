import * as v from 'valibot'
import { describe, expect, test } from 'vitest'
import { z } from 'zod'
import { eventually, LIVE_MODES, MODES, place, sleep } from '../../support/fixture.js'

const slowly = (n) => sleep(2).then(() => n > 0)
const SERVERS = {
  zod: z.object({ host: z.string().trim(), ports: z.array(z.number().positive()) }),
  'async zod': z.object({ host: z.string().trim(), ports: z.array(z.number().refine(slowly)) }),
  valibot: v.object({ host: v.pipe(v.string(), v.trim()), ports: v.array(v.pipe(v.number(), v.minValue(1))) }),
  'async valibot': v.objectAsync({
    host: v.string(),
    ports: v.arrayAsync(v.pipeAsync(v.number(), v.checkAsync(slowly))),
  }),
}
const GOOD = { host: ' untrimmed ', ports: [80], extra: true }
const BAD = { host: 1, ports: [80, -1] }

describe.each(Object.keys(SERVERS))('%s', (library) => {
  const schema = { server: SERVERS[library] }

  test.each(MODES)('in %s mode every write is checked, and nothing is transformed', async (mode) => {
    const { open } = place({ mode, schema })
    const shelf = await open()
    const writes = [
      () => shelf.getOrInsert('server', BAD),
      () => shelf.getOrInsertComputed('server', async () => BAD),
      () => shelf.set('server', BAD),
      () => shelf.setMany(Object.entries({ other: 1, server: BAD })),
      () => shelf.update('server', () => BAD),
      () => shelf.transaction((tx) => tx.set('server', BAD)),
      () => shelf.import(['{"export":"level-shelf","format":1}', JSON.stringify({ key: 'server', value: BAD })]),
    ]
    for (const write of writes) {
      const error = await write().catch((thrown) => thrown)
      expect(error).toMatchObject({ code: 'SHELF_INVALID', key: 'server', path: '.host' })
      expect(error.message).toMatch(/\.host: .*\n.*\.ports\[1\]: /)
    }
    await shelf.set('server', GOOD)
    await shelf.namespace('inner').set('server', BAD)
    expect(await (await open()).entries().all()).toEqual([['server', GOOD]])
  })

  test('calls keep their order around a validator', async () => {
    const shelf = await place({ schema }).open()
    const calls = [
      shelf.set('server', GOOD),
      shelf.set('server', BAD),
      shelf.get('server'),
      shelf.delete('server'),
      shelf.count(),
    ]
    const results = (await Promise.allSettled(calls)).map(({ value, reason }) => reason?.code ?? value)
    expect(results).toEqual([undefined, 'SHELF_INVALID', GOOD, true, 0])
  })

  test.each(LIVE_MODES)('in %s mode an invalid nested edit is reported and not stored', async (mode) => {
    const { open, errors, stored } = place({ mode, schema })
    const shelf = await open()
    const server = await shelf.getOrInsert('server', structuredClone(GOOD))
    server.ports.push(-1)
    if (mode === 'autosave') await eventually(() => expect(errors).toHaveLength(1))
    await expect(shelf.sync()).rejects.toMatchObject({ code: 'SHELF_INVALID', path: '.ports[1]' })
    expect([errors.splice(0).length, await stored()]).toEqual([1, { server: GOOD }])
    server.ports[1] = 443
    expect((await (await open()).get('server')).ports).toEqual([80, 443])
  })
})

test('one validator checks every key', async () => {
  const shelf = await place({ schema: z.number() }).open()
  await expect(shelf.set('any', 'text')).rejects.toMatchObject({ code: 'SHELF_INVALID', key: 'any', path: '' })
})

test('a validator may read the shelf, and one that throws refuses the value', async () => {
  const schema = { owner: z.string().refine((name) => shelf.has(name)), odd: z.any().refine(() => JSON.parse('{')) }
  const shelf = await place({ schema }).open()
  const calls = [shelf.set('ada', {}), shelf.set('owner', 'ada'), shelf.set('owner', 'nobody'), shelf.set('odd', 1)]
  const codes = (await Promise.allSettled(calls)).map(({ reason }) => reason?.code)
  expect(codes).toEqual([undefined, undefined, 'SHELF_INVALID', 'SHELF_INVALID'])
})

test('a save ends even if its validator writes the key each time', async () => {
  let [isArmed, runs] = [false, 0]
  const renewing = async () => !isArmed || ++runs > 30 || shelf.touch('list', { ttl: undefined })
  const { open } = place({ mode: 'writeback', schema: z.array(z.number()).refine(renewing) })
  const shelf = await open()
  const list = await shelf.getOrInsert('list', [])
  list.push(1)
  isArmed = true
  await shelf.sync()
  isArmed = false
  expect(runs).toBeLessThan(12)
  await shelf.close()
  expect(await (await open()).get('list')).toEqual([1])
})

test('a validator may wait for a memoized call that began outside it', async () => {
  const schema = { a: z.any().refine(() => allowed()) }
  const shelf = await place({ schema }).open()
  const allowed = shelf.memoize('allowed', () => sleep(10).then(() => true))
  expect(await Promise.all([allowed(), shelf.set('a', 1)])).toEqual([true, undefined])
})

test('autosave offers an invalid edit to the validator once', async () => {
  let checks = 0
  const schema = z.array(z.any()).refine(async (list) => list.length === 0 || ++checks < 0)
  const { open, errors } = place({ mode: 'autosave', schema })
  const list = await (await open()).getOrInsert('list', [])
  list.push({})
  await eventually(() => expect(errors).toHaveLength(1))
  const once = checks
  await sleep(200)
  expect([checks, errors.splice(0).length]).toEqual([once, 1])
  list.pop()
})

test.each([
  ['zod', z, z.strictObject],
  ['valibot', v, v.strictObject],
])('with %s, a schema of the whole shelf gets a message that says so, and no other does', async (_, is, strict) => {
  const { open } = place()
  const advises = async (schema, key, value) => {
    const { code, message } = await (await open({ schema })).set(key, value).catch((thrown) => thrown)
    expect(code).toBe('SHELF_INVALID')
    return /seems to describe the whole shelf.*schema\.shape/.test(message)
  }
  const shape = { port: is.number(), window: is.object({ width: is.number() }) }
  for (const whole of [is.object(shape), strict(shape)]) {
    expect([await advises(whole, 'port', 80), await advises(whole, 'window', { width: 1 })]).toEqual([true, true])
    expect([await advises(whole, 'ada', 80), await advises(whole, 'port', { port: '80' })]).toEqual([false, false])
    expect(await advises({ port: whole }, 'port', 80)).toBe(false)
  }
  expect(await advises(is.object(shape), 'port', 'eighty')).toBe(true)
})
