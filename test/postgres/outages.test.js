import { expect, test } from 'vitest'
import { eventually, sleep } from '../support/fixture.js'
import { heard } from '../support/sharing.js'
import { client, exportOf, ownCluster, pool, proxy, shelfAt, writeOf } from './support.js'

/** An opener behind a proxy, and one that is not. */
async function pair(options) {
  const [at, line] = [shelfAt(), await proxy()]
  return { at, line, shelf: await at.open(options, line.url), other: await at.open() }
}

const large = (mark) => Array.from({ length: 20_000 }, (_, n) => (n === 7 ? mark : n))

test('a commit whose reply is lost is applied once', async () => {
  const { line, shelf, other } = await pair()
  const events = heard(other)
  let runs = 0
  const cut = line.cutReplyTo(writeOf('n'))
  expect(await shelf.update('n', (n = 0) => ++runs && n + 1)).toBe(1)
  await cut
  // The second try must not undo a write that has come in between.
  const overwritten = line.cutReplyTo(writeOf('k')).then(async () => {
    line.refuse()
    await other.set('k', 'theirs')
    line.refuse(false)
  })
  await Promise.all([shelf.set('k', 'ours'), overwritten])
  await Promise.all([line.cutReplyTo(/COMMIT\0/), shelf.set('large', large(1))])
  expect([runs, await other.get('k'), await other.verify()]).toMatchObject([1, 'theirs', { ok: true }])
  await eventually(() => expect(events).toEqual(['set n', 'set k', 'set k', 'set large']))
})

test('a commit that reaches the server late, after it was sent again, is not applied', async () => {
  const { line, shelf } = await pair()
  await shelf.set('k', 0)
  const [deliver] = await Promise.all([line.holdRequest(writeOf('k')), shelf.set('k', 1)])
  await shelf.set('k', 2)
  await deliver()
  expect(await shelf.get('k')).toBe(2)
})

test('a connection that dies in silence is replaced', async () => {
  const { line, shelf, other } = await pair({ mode: 'autosave' })
  const live = await shelf.getOrInsert('k', { n: 0 })
  line.freeze()
  await other.set('k', { n: 1 })
  await shelf.set('after', 1)
  await eventually(() => expect(live.n).toBe(1))
  expect(shelf.errors).toEqual([])
})

test('after lockTimeout calls reject with SHELF_IO and store nothing, and later ones work, and all is caught up', async () => {
  const { line, shelf, other } = await pair({ mode: 'autosave', lockTimeout: 0 })
  const live = await shelf.getOrInsert('k', {})
  const events = heard(shelf)
  await shelf.has('k')
  line.refuse()
  await sleep(50)
  await other.update('k', (value) => ({ ...value, theirs: true }))
  await other.set('gone', 1)
  await other.delete('gone')
  const results = await Promise.allSettled([
    shelf.set('lost', 1),
    shelf.get('k'),
    shelf.count(),
    shelf.update('n', () => 1),
  ])
  expect(results.map(({ reason }) => reason.code)).toEqual(Array(4).fill('SHELF_IO'))
  live.ours = true
  await eventually(() => expect(shelf.errors.map(String).join()).toMatch(/cannot follow.*"k"|"k".*cannot follow/s))

  line.refuse(false)
  await eventually(async () => expect(await other.entries().all()).toEqual([['k', { theirs: true, ours: true }]]))
  await eventually(() => expect(events).toEqual(['set k', 'set gone', 'delete gone', 'set k']))
  expect(await shelf.get('k')).toBe(live)
})

test('a write that was sent and never answered says that its outcome is unknown, and memory then follows the store', async () => {
  const { line, shelf, other } = await pair({ mode: 'autosave', lockTimeout: 0 })
  const live = await shelf.getOrInsert('k', { n: 0 })
  line.cutReplyTo(writeOf('k')).then(() => line.refuse())
  await expect(shelf.set('k', { n: 1 })).rejects.toThrow(/^SHELF_IO: .* outcome of this write is unknown/)
  line.refuse(false)
  expect([await shelf.get('k'), await other.get('k')]).toEqual([{ n: 1 }, { n: 1 }])

  line.holdRequest(writeOf('k')).then(() => line.refuse())
  await expect(shelf.set('k', { n: 2 })).rejects.toThrow(/outcome of this write is unknown/)
  line.refuse(false)
  expect([await shelf.get('k'), await other.get('k'), live.n === 2]).toEqual([{ n: 1 }, { n: 1 }, false])
})

test('an iteration goes on after a cut, and an export says that it cannot', async () => {
  const { line, shelf } = await pair()
  await shelf.import(exportOf(3000))
  const [keys, lines] = [shelf.keys(), shelf.export()]
  await Promise.all([keys.next(), lines.next()])
  line.cut()
  expect(await keys.all()).toHaveLength(2999)
  await expect(lines.all()).rejects.toMatchObject({ code: 'SHELF_IO' })
})

test.each([
  ['amid its last step', writeOf('k5999')],
  ['as it commits', /COMMIT\0/],
])('an import that is cut off %s is stored once', async (_, pattern) => {
  const { line, shelf, other } = await pair({ mode: 'autosave' })
  const events = heard(other, 'k1')
  const live = await shelf.getOrInsert('k1', { n: 'old' })
  const staged = async function* () {
    yield* exportOf(6000, (n) => ({ n }))
    staged.cut = line.cutReplyTo(pattern)
  }
  expect(await shelf.import(staged())).toBe(6000)
  await staged.cut
  await other.set('last', 1)
  expect([await other.count(), (await shelf.get('k1')) === live, live, events, shelf.errors]).toEqual([
    6001,
    true,
    { n: 1 },
    ['set k1', 'set k1'],
    [],
  ])
})

test('an import whose lock was taken over while it had no connection stores nothing', async () => {
  const { line, shelf, other } = await pair()
  const interrupted = async function* () {
    yield* exportOf(6000)
    line.refuse()
    await other.import(exportOf(1))
    line.refuse(false)
  }
  await expect(shelf.import(interrupted())).rejects.toThrow(/^SHELF_IO: another opener has taken over/)
  expect([await other.count(), await shelf.import(exportOf(2))]).toEqual([1, 2])
})

test('a watcher that has missed thousands of commits hears of each, in order', async () => {
  const { line, shelf, other } = await pair({ lockTimeout: 60_000 })
  const [events, keys] = [heard(shelf), Array.from({ length: 2500 }, (_, at) => `k${at}`)]
  await shelf.has('k')
  line.refuse()
  for (const key of keys) await other.set(key, 1)
  line.refuse(false)
  await eventually(() => expect(events).toEqual(keys.map((key) => `set ${key}`)))
})

test('an opener that has missed more than the feed keeps is told so, and the feed stays bounded', async () => {
  const { at, line, shelf, other } = await pair()
  const [events, sql] = [heard(shelf), await client()]
  await shelf.has('k')
  line.refuse()
  await other.setMany([['a', 1]])
  await other.set('b', 1)
  await sql.query(`SELECT setval('${at.table('position')}', 40 * 1024 - 1)`)
  await other.set('c', 1)
  expect((await sql.query(`SELECT FROM ${at.table('feed')}`)).rowCount).toBe(2)
  line.refuse(false)
  await eventually(() => expect(new Set(events)).toEqual(new Set(['set a', 'set b', 'set c'])))
  expect(shelf.errors).toMatchObject([{ code: 'SHELF_IO', message: expect.stringContaining('too far behind') }])
})

test('a server that is restarted and crashed under load loses nothing that it acknowledged, and applies nothing twice', async () => {
  const cluster = await ownCluster()
  const at = shelfAt(cluster.url)
  const watcher = await at.open({ mode: 'autosave', lockTimeout: 60_000 }, pool({ connectionString: cluster.url }))
  const [live, events] = [await watcher.getOrInsert('total', { n: 0 }), heard(watcher, { prefix: 'log' })]
  const work = async (open, who) => {
    const shelf = await open({ lockTimeout: 60_000 })
    say('ready')
    let done = 0
    for (; !(await shelf.has('stop')); done++) {
      await Promise.all([
        shelf.update('total', (total) => void total.n++),
        shelf.set(`log ${who} ${done}`, Array(done % 9 ? 1 : 30_000).fill(1)),
      ])
    }
    say(done)
  }
  const children = [0, 1, 2].map((who) => at.start(work, who))
  await Promise.all(children.map((child) => child.said('ready')))
  for (const mode of ['fast', 'immediate', 'immediate', 'fast']) {
    const before = events.length
    await eventually(() => expect(events.length).toBeGreaterThan(before + 20))
    await cluster.restart(mode)
  }
  await watcher.set('stop', true)
  const ends = await Promise.all(children.map(({ ended }) => ended))
  expect(ends.map(({ code, stderr }) => [code, stderr])).toEqual(Array(3).fill([0, '']))
  const total = ends.reduce((sum, { lines }) => sum + Number(lines[1]), 0)
  await eventually(() => expect([live.n, events.length]).toEqual([total, total]))
  expect([await watcher.count({ prefix: 'log' }), await watcher.verify(), watcher.errors]).toMatchObject([
    total,
    { ok: true },
    [],
  ])
})

test('clients that are killed at any moment leave each commit whole, and all that was acknowledged', async () => {
  const at = shelfAt()
  const shelf = await at.open()
  const work = async (open, who) => {
    const shelf = await open()
    for (let round = 1; ; round++) {
      await shelf.transaction(async (tx) => {
        const n = ((await tx.get('n')) ?? 0) + 1
        for (const [key, value] of [
          ['n', n],
          ['large', Array(round % 2 ? 30_000 : 1).fill(n)],
          [who, round],
        ])
          await tx.set(key, value)
      })
      say(round)
    }
  }
  for (let round = 0; round < 6; round++) {
    const children = ['a', 'b'].map((who) => Object.assign(at.start(work, who + round), { key: who + round }))
    await Promise.all(children.map((child) => child.said('2')))
    await sleep(round * 7)
    for (const child of children) {
      const { lines } = await child.kill()
      expect([0, 1]).toContain((await shelf.get(child.key)) - Number(lines.at(-1)))
    }
    const { n, large, ...rounds } = Object.fromEntries(await shelf.entries().all())
    expect([large[0], Object.values(rounds).reduce((a, b) => a + b)]).toEqual([n, n])
  }
  expect(await shelf.verify()).toMatchObject({ ok: true })
})
