import { once } from 'node:events'
import { createServer, Socket } from 'node:net'
import { expect, onTestFinished, test } from 'vitest'
import { eventually, sleep } from '../support/fixture.js'
import { heard } from '../support/sharing.js'
import { client, exportOf, ownCluster, pool, proxy, SERVER, shelfAt, writeOf } from './support.js'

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
  const iterators = []
  for (let made = 0; made < 8; made++) await iterators[iterators.push(shelf.keys()) - 1].next()
  for (const iterator of iterators) await iterator.return()
  line.freeze()
  await other.set('k', { n: 1 })
  await shelf.setMany(Array.from({ length: 1000 }, (_, n) => [`k${n}`, Buffer.alloc(10_000)]))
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

test('a write that could not be sent is not said to be in doubt', async () => {
  const { line, shelf } = await pair({ lockTimeout: 0 })
  // One that times out amid a try to connect cannot know that this will fail.
  await eventually(async () => {
    line.refuse(false)
    await shelf.has('k')
    line.refuse()
    await sleep(100)
    await expect(shelf.set('k', 1)).rejects.toThrow(/lockTimeout$/)
  })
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
  ['amid its last step', writeOf('k5999'), 6000],
  ['as it commits', /COMMIT\0/, 3],
])('an import that is cut off %s is stored once', async (_, pattern, count) => {
  const { line, shelf, other } = await pair({ mode: 'autosave' })
  const events = heard(other, 'k1')
  const live = await shelf.getOrInsert('k1', { n: 'old' })
  const staged = async function* () {
    yield* exportOf(count, (n) => ({ n }))
    staged.cut = line.cutReplyTo(pattern)
  }
  expect(await shelf.import(staged())).toBe(count)
  await staged.cut
  await other.set('last', 1)
  await other.delete('last')
  expect([await other.count(), (await shelf.get('k1')) === live, live, events, shelf.errors]).toEqual([
    count,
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

test('an import whose connection dies in silence does not wait for its own locks', async () => {
  const line = await proxy()
  const migrations = [() => void (runs++ === 0 && line.freeze())]
  let runs = 0
  const at = shelfAt(line.url)
  const importer = await at.open({ migrations })
  await importer.import(['{"export":"level-shelf","format":1,"version":0}', '{"key":"k","value":1}'])
  expect([runs, await importer.get('k')]).toEqual([2, 1])
})

test('a handshake that hangs is given up', async () => {
  let hangs = false
  const silent = createServer((socket) => socket.unref().on('error', () => {}))
  await once(silent.listen(0, '127.0.0.1').unref(), 'listening')
  onTestFinished(() => silent.close())
  const sockets = []
  const stream = () => {
    const socket = sockets[sockets.push(new Socket()) - 1]
    if (hangs) socket.connect = () => Socket.prototype.connect.call(socket, silent.address().port, '127.0.0.1')
    hangs = false
    return socket
  }
  const shelf = await shelfAt().open({}, pool({ stream, maxUses: 1 }))
  onTestFinished(() => sockets.forEach((socket) => void socket.destroy()))
  hangs = true
  await shelf.set('k', 1)
  expect([hangs, await shelf.get('k')]).toEqual([false, 1])
})

test('a snapshot that comes after its caller has been failed is closed', async () => {
  const [at, sql] = [shelfAt(), await client()]
  const url = new URL(SERVER)
  url.searchParams.set('application_name', at.name)
  const sockets = []
  const shelf = await at.open(
    { lockTimeout: 0 },
    pool({ connectionString: url.href, stream: () => sockets[sockets.push(new Socket()) - 1] }),
  )
  for (const socket of sockets) socket.pause()
  await expect(shelf.export().all()).rejects.toMatchObject({ code: 'SHELF_IO' })
  for (const socket of sockets) socket.resume()
  const open = "SELECT FROM pg_stat_activity WHERE application_name = $1 AND state <> 'idle'"
  await eventually(async () => expect((await sql.query(open, [at.name])).rowCount).toBe(0))
})

test('a database that has been restored to an earlier state is noticed, also if others have written past that', async () => {
  const { at, line, shelf, other } = await pair({ mode: 'autosave' })
  const [live, sql, events] = [await shelf.getOrInsert('k', { v: 1 }), await client(), heard(shelf, 'k')]
  const [data, feed] = ['data', 'feed'].map(at.table)
  await sql.query(`CREATE TEMP TABLE dump AS TABLE ${data}`)
  await other.set('k', { v: 2 })
  await eventually(() => expect(events).toHaveLength(1))
  line.refuse()
  await sql.query(
    `TRUNCATE ${data}; INSERT INTO ${data} TABLE dump; DELETE FROM ${feed} WHERE pos > 1; SELECT setval('${at.table('position')}', 1)`,
  )
  for (const key of ['a', 'b', 'c']) await other.set(key, 1)
  line.refuse(false)
  await eventually(() => expect([live.v, events.length, shelf.errors.length]).toEqual([1, 2, 1]))
})
