import { expect, test } from 'vitest'
import { eventually, sleep } from '../support/fixture.js'
import { heard } from '../support/sharing.js'
import { client, exportOf, isPending, pool, proxy, shelfAt, withIsolation } from './support.js'

/** Makes each commit that writes `key` wait, after it has done all but end, until the function that it gives is called. */
async function stallCommitsOf(at, key) {
  const sql = await client()
  const lock = Number.parseInt(at.name.slice(0, 8), 16)
  await sql.query(`
    CREATE FUNCTION stall_${at.name}() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN PERFORM pg_advisory_xact_lock_shared(${lock}); RETURN NULL; END';
    CREATE CONSTRAINT TRIGGER stall AFTER INSERT OR UPDATE ON ${at.table('data')} INITIALLY DEFERRED
      FOR EACH ROW WHEN (NEW.head = 'd:${key}' AND NEW.record <> '') EXECUTE FUNCTION stall_${at.name}();
    SELECT pg_advisory_lock(${lock})`)
  return () => sql.query(`SELECT pg_advisory_unlock(${lock})`)
}

test('writers of other keys do not wait for a commit that has not ended, and watch keeps one order', async () => {
  const at = shelfAt()
  const [slow, quick, same, watcher] = [
    await at.open(),
    await at.open({ mode: 'autosave' }),
    await at.open(),
    await at.open(),
  ]
  const [events, resume] = [heard(watcher), await stallCommitsOf(at, 'slow')]
  const stalled = slow.set('slow', 1)
  expect(await isPending(stalled)).toBe(true)
  const waiting = same.update('slow', (n = 10) => n + 1)

  await quick.set('a', Array(50_000).fill(1))
  await quick.update('b', () => ({}))
  ;(await quick.get('b')).edited = true
  await quick.sync()
  await quick.delete('a')
  await quick.namespace('inner').clear()
  expect([await isPending(waiting), events]).toEqual([true, []])

  await resume()
  expect(await waiting).toBe(2)
  await eventually(() => expect(events.join()).toBe('set slow,set a,set b,set b,delete a,set slow'))
})

test('a key that a transaction has found missing stays so until that has committed', async () => {
  const at = shelfAt()
  const [first, second] = [await at.open(), await at.open()]
  const resume = await stallCommitsOf(at, 'mine')
  const claim = (shelf, ours, theirs) => shelf.transaction(async (tx) => (await tx.has(theirs)) || tx.set(ours, 1))
  const stalled = claim(first, 'mine', 'yours')
  expect(await isPending(stalled)).toBe(true)
  const waiting = claim(second, 'yours', 'mine')
  expect(await isPending(waiting)).toBe(true)
  await resume()
  await Promise.all([stalled, waiting])
  expect(await first.keys().all()).toEqual(['mine'])
})

test.each(['read committed', 'repeatable read', 'serializable'])(
  'at a default of %s, a range that a transaction has read gets no key until that has committed',
  async (level) => {
    const at = shelfAt(withIsolation(level))
    const [first, second] = [await at.open(), await at.open()]
    const resume = await stallCommitsOf(at, 'seat 1')
    const take = (shelf, seat) =>
      shelf.transaction(async (tx) => (await tx.keys({ prefix: 'seat' }).all()).length || tx.set(seat, 1))
    const stalled = take(first, 'seat 1')
    expect(await isPending(stalled)).toBe(true)
    const waiting = take(second, 'seat 2')
    await isPending(waiting)
    await resume()
    await Promise.all([stalled, waiting])
    expect(await first.keys().all()).toEqual(['seat 1'])
  },
)

test('processes that transfer, count, replace a large value and save checkpoints lose nothing, and all hear one order', async () => {
  const at = shelfAt()
  const shelves = [await at.open(), await at.open()]
  const events = shelves.map((shelf) => heard(shelf))
  await shelves[0].setMany([0, 1, 2, 3].map((n) => [`account ${n}`, 100]))
  const work = async (open, who) => {
    const shelf = await open()
    const large = (round) => Array.from({ length: 20_000 }, (_, n) => (n % 5000 ? n : who + round))
    for (let round = 0; round < 20; round++) {
      const [from, to] = [`account ${(who + round) % 4}`, `account ${(who + round + 1 + (round % 3)) % 4}`]
      await Promise.all([
        shelf.update('n', async (n = 0) => (await new Promise((resolve) => setTimeout(resolve, 1))) ?? n + 1),
        shelf.transaction(async (tx) => {
          await tx.set(from, (await tx.get(from)) - 1)
          await tx.set(to, (await tx.get(to)) + 1)
        }),
        shelf.set('large', round % 4 === 3 ? 'small' : large(round)),
        round % 4 || shelf.checkpoints('job', { keep: 2 }).save(large(round)),
      ])
    }
  }
  const ends = await Promise.all([0, 1, 2, 3, 4, 5].map((who) => at.start(work, who).ended))
  expect(ends.map(({ code, stderr }) => [code, stderr])).toEqual(Array(6).fill([0, '']))
  const [shelf] = shelves
  const total = (await shelf.values({ prefix: 'account' }).all()).reduce((a, b) => a + b)
  expect([await shelf.get('n'), total, (await shelf.checkpoints('job').latest()).id]).toEqual([120, 400, 30])
  expect(await shelf.verify()).toMatchObject({ ok: true })
  await eventually(() => expect(events.map(({ length }) => length)).toEqual([484, 484]))
  expect(events[0]).toEqual(events[1])
})

test('a process that stops while it has a claim keeps no other waiting for long', async () => {
  const at = shelfAt()
  const shelf = await at.open()
  const child = at.start(async (open) => {
    const [shelf, other] = [await open(), await open()]
    let runs = 0
    await shelf.update('k', async (n) => {
      if (++runs === 1) await other.set('k', 1)
      if (runs === 2) {
        say('claimed')
        process.kill(process.pid, 'SIGSTOP')
      }
      return n + 1
    })
  })
  await child.said('claimed')
  await shelf.set('k', 10)
  process.kill(child.pid, 'SIGCONT')
  expect([await child.ended, await shelf.get('k')]).toMatchObject([{ code: 0, stderr: '' }, 11])
})

test("a lock of someone else's fails a call after lockTimeout, and nothing is stored", async () => {
  const [at, sql] = [shelfAt(), await client()]
  const shelf = await at.open({ lockTimeout: 0 })
  await shelf.set('k', 1)
  await sql.query(`BEGIN; SELECT FROM ${at.table('data')} FOR UPDATE`)
  await expect(shelf.set('k', 2)).rejects.toMatchObject({ code: 'SHELF_LOCKED' })
  await sql.query(`LOCK ${at.table('data')}`)
  await expect(shelf.get('k')).rejects.toMatchObject({ code: 'SHELF_IO' })
  await sql.query('COMMIT')
  expect(await shelf.get('k')).toBe(1)
})

test('a statement that the server is busy with may take longer than lockTimeout', async () => {
  const at = shelfAt()
  const shelf = await at.open({ lockTimeout: 0 })
  await (await client()).query(`
    CREATE FUNCTION slow_${at.name}() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN PERFORM pg_sleep(3); RETURN NULL; END';
    CREATE TRIGGER slow AFTER INSERT ON ${at.table('data')} EXECUTE FUNCTION slow_${at.name}()`)
  await shelf.set('k', 1)
  expect(await shelf.get('k')).toBe(1)
})

test('an import that is killed as it is put into place leaves nothing, and the next one works', async () => {
  const at = shelfAt()
  const shelf = await at.open()
  const resume = await stallCommitsOf(at, 'k5999')
  const child = at.start(async (open) => {
    const lines = Array.from({ length: 6000 }, (_, n) => JSON.stringify({ key: `k${n}`, value: n }))
    await (await open()).import(['{"export":"level-shelf","format":1}', ...lines])
  })
  const sql = await client()
  const waiting = `FROM pg_locks WHERE NOT granted AND objid = ${Number.parseInt(at.name.slice(0, 8), 16)}`
  await eventually(async () => expect((await sql.query(`SELECT ${waiting}`)).rowCount).toBe(1))
  expect(await shelf.count()).toBe(0)
  await child.kill()
  await sql.query(`SELECT pg_terminate_backend(pid) ${waiting}`)
  await resume()
  expect([await shelf.count(), await shelf.import(exportOf(3)), await shelf.count()]).toEqual([0, 3, 3])
  expect((await sql.query(`SELECT FROM ${at.table('data')} WHERE head >= 'o'`)).rowCount).toBe(0)
})

test('a live value that this opener has set is not detached by an older deletion that it hears of later', async () => {
  const at = shelfAt()
  const [shelf, other, slow] = [await at.open({ mode: 'writeback' }), await at.open(), await at.open()]
  await other.set('k', {})
  const resume = await stallCommitsOf(at, 'slow')
  const stalled = slow.set('slow', 1)
  await isPending(stalled)
  await other.delete('k')
  const value = {}
  await shelf.set('k', value)
  await resume()
  await sleep(300)
  value.edited = true
  await shelf.sync()
  expect([await other.get('k'), shelf.errors]).toEqual([{ edited: true }, []])
})

test('watch hears of a write that follows it at once, and of none before it', async () => {
  const at = shelfAt()
  const writer = await at.open()
  for (const mode of ['copy', 'autosave']) {
    const shelf = await at.open({ mode })
    await shelf.set('before', 1)
    const events = heard(shelf)
    await writer.set('after', 1)
    await shelf.set('own', 1)
    expect(events).toEqual(['set after', 'set own'])
  }
})

test('watch misses nothing where transactions are at repeatable read by default', async () => {
  const at = shelfAt(withIsolation('repeatable read'))
  const [watcher, slow, quick] = [await at.open(), await at.open(), await at.open()]
  const [events, resume, sql] = [heard(watcher), await stallCommitsOf(at, 'slow'), await client()]
  await watcher.has('slow')
  const stalled = slow.set('slow', 1)
  await isPending(stalled)
  await quick.set('quick', 1)
  // The watcher's poll takes its snapshot, and then waits for the table while the slow commit ends.
  const locking = sql.query(`BEGIN; LOCK ${at.table('feed')}`)
  await sleep(300)
  await resume()
  await locking
  await sql.query('COMMIT')
  await eventually(() => expect(events).toEqual(['set slow', 'set quick']))
})

test('an import gets through beside another opener that has the one connection of their pool', async () => {
  const [at, own] = [shelfAt(), pool({ max: 1 })]
  const [shelf, other] = [await at.open({ mode: 'writeback' }, own), await at.open({}, own)]
  const [far, sql, live] = [await at.open(), await client(), await shelf.namespace('inner').getOrInsert('k', { n: 0 })]
  await other.set('held', 0)
  await sql.query(`BEGIN; SELECT FROM ${at.table('data')} WHERE head = 'd:held' FOR UPDATE`)
  // The import waits for the first write, the second waits for the import, and the third has the live value read again.
  const calls = []
  for (const call of [
    async () => (await at.open()).set('held', 1),
    () => shelf.import(exportOf(3)),
    () => other.set('k', 1),
  ]) {
    expect(await isPending(calls[calls.push(call()) - 1])).toBe(true)
  }
  await far.namespace('inner').set('k', { n: 1 })
  await sleep(300)
  await sql.query('COMMIT')
  await Promise.all(calls)
  await eventually(() => expect([live.n, shelf.errors]).toEqual([1, []]))
})

test("a statement that the pool's own time limit keeps cutting off fails in the end", async () => {
  const [at, sql] = [shelfAt(), await client()]
  const shelf = await at.open({ lockTimeout: 2000 }, pool({ query_timeout: 1200 }))
  await shelf.set('k', 1)
  await sql.query(`BEGIN; SELECT FROM ${at.table('data')} FOR UPDATE`)
  await expect(shelf.set('k', 2)).rejects.toMatchObject({ code: 'SHELF_IO' })
  await sql.query('COMMIT')
})

test('openers that keep updating one key seldom run a callback twice, and lose nothing if their connections are cut', async () => {
  const [at, line] = [shelfAt(), await proxy()]
  const shelves = await Promise.all(Array.from({ length: 6 }, () => at.open({}, line.url)))
  let runs = 0
  const count = async (shelf) => {
    for (let done = 0; done < 200; done++) await shelf.update('n', (n = 0) => ++runs && n + 1)
  }
  const cuts = [1, 2, 3].map(() => line.cutReplyTo(/COMMIT AND CHAIN/))
  await Promise.all(shelves.map(count))
  expect([await shelves[0].get('n'), await isPending(Promise.all(cuts))]).toEqual([1200, false])
  expect(runs).toBeLessThan(1500)
})
