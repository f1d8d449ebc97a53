import { readFileSync, rmSync, writeFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { entriesOf, shell } from './shell.js'

test('stats counts records and namespaces, and names the largest keys', async () => {
  const { ok, using } = shell()
  await using('s', async (shelf) => {
    await shelf.setMany(Array.from({ length: 20 }, (_, at) => [`k${at}`, 'x'.repeat(at)]))
    await shelf.namespace('a').namespace('b').set('big', 'x'.repeat(5000), { ttl: 1e9 })
    await shelf.memoize('double', (x) => x * 2)(4)
  })
  const stats = JSON.parse(await ok(['stats', 's', '--json']))
  expect(stats).toMatchObject({
    records: 22,
    keys: 20,
    expiring: 1,
    namespaces: [{ namespace: ['a', 'b'], records: 1 }],
    recipes: [{ memoize: 'double', records: 1 }],
  })
  expect(stats.bytesOnDisk).toBeGreaterThan(0)
  expect(stats.largest).toHaveLength(10)
  expect(stats.largest[0]).toMatchObject({ namespace: ['a', 'b'], key: 'big' })
  expect(await ok(['stats', 's', '-n', 'a'])).toMatch(/^Records +1\n.*Size on disk.*4\.9 KiB {2}big {2}\(in b\)\n$/s)
})

test('the commands that only read work while a program has the shelf open', { tags: 'slow' }, async () => {
  const { ok, using } = shell()
  await using('s', async (shelf) => {
    await shelf.set('k', 1)
    const commands = [
      ['list'],
      ['get', 'k'],
      ['verify'],
      ['export'],
      ['stats'],
      ['backup', 'copy'],
      ['copy', 'twin'],
      ['repair', 'mended'],
    ]
    const printed = await Promise.all(commands.map(([name, ...rest]) => ok([name, 's', ...rest])))
    expect(printed.slice(0, 3)).toEqual(['k\n', '1\n', '1 sound record, no problems\n'])
  })
  for (const name of ['copy', 'twin', 'mended']) expect(await using(name, entriesOf)).toEqual([['k', 1]])
})

test('only set and import create a shelf', { tags: 'slow' }, async () => {
  const { refused, files } = shell()
  const commands = [['list'], ['get', 'k'], ['delete', 'k'], ['export', 'out'], ['stats'], ['verify'], ['compact']]
  commands.push(['backup', 'to/deep'], ['copy', 'to/deep'], ['repair', 'to/deep'])
  for (const message of await Promise.all(commands.map(([name, ...rest]) => refused([name, 's', ...rest])))) {
    expect(message).toMatch(/there is no shelf at .*"shelf set" or "shelf import"/)
  }
  expect(files()).toEqual([])
})

test('verify exits with 1 for a damaged table', async () => {
  const { run, using, files, path } = shell()
  await using('s', (shelf) => shelf.setMany(Array.from({ length: 3000 }, (_, at) => [`k${at}`, at])))
  const table = path(`s/db-1/${files('s/db-1').findLast((name) => name.endsWith('.ldb'))}`)
  const bytes = readFileSync(table)
  writeFileSync(table, bytes.fill(0x55, bytes.length >> 1, (bytes.length >> 1) + 20))
  expect(await run(['verify', 's'])).toEqual({ code: 1, stdout: expect.stringMatching(/\.ldb/), stderr: '' })
})

test('verify exits with 1 for a shelf that cannot be opened, and repair gets its records out', async () => {
  const { run, using, path } = shell()
  await using('s', (shelf) => shelf.set('k', 1))
  rmSync(path('s/db-1/CURRENT'))
  expect(await run(['verify', 's'])).toMatchObject({ code: 1, stdout: expect.stringContaining('CURRENT is missing') })
  const repaired = await run(['repair', 's', 'to'])
  expect(repaired).toMatchObject({ code: 1, stdout: expect.stringContaining('1 sound record copied to to, 1 problem') })
  expect(await using('to', entriesOf)).toEqual([['k', 1]])
})

test('backup leaves a directory that is in use alone', async () => {
  const { refused, using } = shell()
  for (const name of ['s', 'other']) await using(name, (shelf) => shelf.set(name, 1))
  expect(await refused(['backup', 's', 'other'])).toContain('other is in use')
  expect(await using('other', entriesOf)).toEqual([['other', 1]])
})

test('the secret comes from the environment', { tags: ['slow', 'windows'] }, async () => {
  const { ok, refused, using } = shell()
  await ok(['set', 's', 'k', '1'], { env: { SHELF_SECRET: 'sesame' } })
  expect(await using('s', entriesOf, { secret: 'sesame' })).toEqual([['k', 1]])
  expect(await refused(['get', 's', 'k'])).toContain('Put its passphrase in SHELF_SECRET')
  expect(await refused(['get', 's', 'k'], { env: { SHELF_SECRET: 'barley' } })).toMatch(/another secret.*SHELF_SECRET/)

  const secret = Buffer.alloc(32, 7)
  await using('keyed', (shelf) => shelf.set('k', 2), { secret })
  expect(await ok(['get', 'keyed', 'k'], { env: { SHELF_SECRET_HEX: secret.toString('hex') } })).toBe('2\n')
})

test('a large value is one record to stats and get, with the size of its pages', { tags: 'slow' }, async () => {
  const { ok, using } = shell()
  const list = Array.from({ length: 20_000 }, (_, id) => ({ id }))
  await ok(['set', 's', 'k', '-'], { input: JSON.stringify(list) })
  const { records, bytes, largest } = JSON.parse(await ok(['stats', 's', '--json']))
  expect([records, largest]).toMatchObject([1, [{ key: 'k', bytes }]])
  expect(bytes / JSON.stringify(list).length).toBeCloseTo(1, 1)
  expect(JSON.parse(await ok(['get', 's', 'k']))).toEqual(list)
  await using('s', async (shelf) => expect(await shelf.get('k')).toEqual(list))
})
