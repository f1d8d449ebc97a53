// How many connections an opener takes, and what it does where there are few.

import { Annotation, END, START, StateGraph } from '@langchain/langgraph'
import { expect, test } from 'vitest'
import { ShelfSaver } from '../../lib/adapters/langgraph/index.js'
import { thread } from '../adapters/langgraph/threads.js'
import { eventually, sleep } from '../support/fixture.js'
import { hasPooler } from '../support/postgres/pooler.js'
import { queryOnce } from '../support/postgres/schema.js'
import { heard } from '../support/sharing.js'
import { client, exportOf, ownCluster, pool, pooler, roleAt, SERVER, shelfAt } from './support.js'

const withPooler = test.skipIf(!hasPooler)
const times = (count, make) => Promise.all(Array.from({ length: count }, (_, at) => make(at)))
const large = (mark) => Array(30_000).fill(mark)

/** A shelf of a role that may have `limit` connections. */
async function limitedTo(limit) {
  const { url } = await ownCluster({ fsync: 'off' })
  const at = shelfAt(await roleAt(url, 'app', `CONNECTION LIMIT ${limit}`))
  await queryOnce(url, 'CREATE SCHEMA AUTHORIZATION app')
  return { ...at, ownerUrl: url }
}

/** Slow transactions on keys of their own, and transfers, counts and iterations that all openers share. */
async function work(shelves, each = 12) {
  await shelves[0].setMany([
    ['from', 0],
    ['to', 0],
  ])
  const ofOpener = (shelf, who) =>
    times(each, async (at) => {
      await sleep(at * 10)
      await shelf.transaction(async (tx) => {
        await tx.get(`own ${who} ${at}`)
        await sleep(100)
        await tx.set(`own ${who} ${at}`, at % 4 ? 1 : large(at))
      })
      await shelf.transaction(async (tx) => {
        await tx.set('from', (await tx.get('from')) - 1)
        await tx.set('to', (await tx.get('to')) + 1)
      })
      for await (const _ of shelf.keys({ limit: 2 })) await shelf.update('n', (n = 0) => n + 1)
    })
  await Promise.all(shelves.map(ofOpener))
  const total = each * shelves.length
  expect([await shelves[0].getMany(['from', 'to', 'n']), await shelves[0].count({ prefix: 'own' })]).toEqual([
    [-total, total, 2 * total],
    total,
  ])
}

test('any number of iterations share one connection, and each keeps its own moment', async () => {
  const [at, sql] = [shelfAt(), await client()]
  const [shelf, other] = [await at.open(), await at.open()]
  const keys = Array.from({ length: 120 }, (_, n) => `k${1000 + n}`)
  const iterators = []
  for (let moment = 0; moment < 20; moment++) {
    await other.setMany(keys.map((key, n) => [key, n === 60 ? large(moment) : [moment]]))
    await iterators[iterators.push(shelf.values({ reverse: moment % 2 === 1 })) - 1].next()
  }
  await other.clear()
  await other.compact()
  const holding = () => sql.query(`SELECT FROM pg_locks WHERE relation = '${at.table('data')}'::regclass`)
  expect((await holding()).rowCount).toBe(1)
  const seen = await Promise.all(iterators.map((iterator) => iterator.all()))
  expect(seen.map((values) => [values.length, new Set(values.flat())])).toEqual(
    seen.map((_, moment) => [119, new Set([moment])]),
  )
  expect(await times(300, () => shelf.count())).toEqual(Array(300).fill(0))
  await eventually(async () => expect((await holding()).rowCount).toBe(0))
})

test('with two connections for each opener, all kinds of work go on together, and no snapshot is lost', async () => {
  const at = await limitedTo(6)
  const shelves = [await at.open({ mode: 'autosave' }), await at.open(), await at.open()]
  const events = heard(shelves[0], 'n')
  await shelves[1].namespace('in').import(exportOf(2000))
  const [lines, keys] = [shelves[1].namespace('in').export(), shelves[2].namespace('in').keys()]
  await Promise.all([lines.next(), keys.next()])
  await shelves[0].namespace('in').clear()
  await Promise.all([work(shelves), shelves[0].namespace('more').import(exportOf(6000)), shelves[1].compact()])
  expect([(await lines.all()).length, (await keys.all()).length]).toEqual([2000, 1999])
  await eventually(() => expect([events.length, shelves.flatMap(({ errors }) => errors)]).toEqual([72, []]))
})

test.each([
  ['a connection string', 1, (url) => url],
  ['a pool', 2, (url) => pool({ connectionString: url })],
])('with %s and %i in all, an opener still migrates, imports and does its work', async (_, limit, connect) => {
  const at = await limitedTo(limit)
  await (await at.open()).close()
  const migrations = [async (tx) => tx.set('migrated', !(await tx.has('migrated')))]
  const shelf = await at.open({ mode: 'autosave', migrations }, connect(at.url))
  await shelf.namespace('in').import(exportOf(6000))
  await work([shelf])
  expect([await shelf.get('migrated'), await shelf.verify(), shelf.errors]).toMatchObject([true, { ok: true }, []])
})

withPooler('openers that outnumber the connections of a pooler do not wait for each other for ever', async () => {
  const at = shelfAt((await pooler(SERVER, { settings: { default_pool_size: 3 } })).url)
  await work(await times(6, () => at.open()), 4)
})

withPooler("a hundred graphs run behind a pooler's defaults, and leave it connections for others", async () => {
  const { url } = await pooler()
  const [at, sql] = [shelfAt(url), await client()]
  const State = Annotation.Root({ n: Annotation() })
  const graphs = await times(4, async () =>
    new StateGraph(State)
      .addNode('step', ({ n }) => sleep(5).then(() => ({ n: n + 1 })))
      .addEdge(START, 'step')
      .addConditionalEdges('step', ({ n }) => (n < 3 ? 'step' : END))
      .compile({ checkpointer: new ShelfSaver(await at.open()) }),
  )
  let most = 0
  const holding = `SELECT DISTINCT pid FROM pg_locks WHERE relation = '${at.table('data')}'::regclass`
  const timer = setInterval(async () => (most = Math.max(most, (await sql.query(holding)).rowCount)), 100)
  const results = await times(100, (run) => graphs[run % 4].invoke({ n: 0 }, thread(`run ${run}`))).finally(() =>
    clearInterval(timer),
  )
  expect(results).toEqual(Array(100).fill({ n: 3 }))
  expect(most).toBeLessThanOrEqual(8)
})

test("openers on programs' pools take two each as well", async () => {
  const at = await limitedTo(-1)
  let made = 0
  const open = () =>
    at.open(
      { mode: 'autosave' },
      pool({ connectionString: at.url }).on('connect', () => made++),
    )
  await work([await open(), await open(), await open()])
  expect(made).toBe(6)
})

test('a pool that the program keeps busy does not hold up a call, and an update may use a pool of one', async () => {
  const [at, own] = [shelfAt(), pool({ max: 1 })]
  const [shelf, other] = [await at.open({ lockTimeout: 0 }, own), await at.open()]
  const taken = await own.connect()
  await shelf.set('n', 0).finally(() => taken.release())
  let runs = 0
  const add = async (n) => {
    if (++runs === 1) await other.set('n', 10)
    // Only the claim keeps this write waiting until the second run has committed.
    if (runs === 2) other.update('n', (theirs) => theirs + 100)
    await own.query('SELECT')
    return n + 1
  }
  expect([await shelf.update('n', add), runs]).toEqual([11, 2])
  await eventually(async () => expect(await other.get('n')).toBe(111))
})

test('with one connection, transactions go on beside a loop of updates that keeps its claim', async () => {
  const at = await limitedTo(1)
  const shelf = await at.open()
  const other = await at.open({}, `${at.ownerUrl}?options=-c%20search_path%3Dapp`)
  const end = Date.now() + 4000
  const repeat = async (call) => {
    let count = 0
    for (; Date.now() < end; count++) await call()
    return count
  }
  const add = (each) => each.update('n', (n = 0) => n + 1)
  const slowly = (tx) => sleep(3).then(async () => tx.set('m', ((await tx.get('m')) ?? 0) + 1))
  const [ours, theirs, transactions] = await Promise.all([
    repeat(() => add(shelf)),
    repeat(() => add(other)),
    repeat(() => shelf.transaction(slowly)),
  ])
  expect(await other.getMany(['n', 'm'])).toEqual([ours + theirs, transactions])
})
