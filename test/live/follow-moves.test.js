import { describe, expect, test } from 'vitest'
import { LIVE_MODES, place, sleep } from '../support/fixture.js'
import { openers } from '../support/sharing.js'
import { random } from './random-edits.js'

const task = (id) => ({ id, title: `task ${id}`, note: '' })
const codesOf = (shelf) => shelf.errors.splice(0).map(({ code, key }) => `${code} ${key}`)

describe.each(LIVE_MODES)('in %s mode', (mode) => {
  async function holding(entries, options) {
    const [writer, shelf] = await openers({}, { mode, ...options })
    await writer.setMany(Object.entries(entries))
    return { writer, shelf, values: await shelf.getMany(Object.keys(entries)) }
  }

  test('a child with an id follows a move to another list', async () => {
    const { writer, shelf, values } = await holding({ k: { todo: [task(1), task(2)], doing: [] } })
    const [held] = values[0].todo
    await writer.update('k', ({ todo, doing }) => void doing.push({ ...todo.shift(), owner: 'ada' }))
    await shelf.get('k')
    held.note = 'urgent'
    await shelf.sync()
    expect((await writer.get('k')).doing).toEqual([{ ...task(1), note: 'urgent', owner: 'ada' }])
    expect(shelf.errors).toEqual([])
  })

  test.each([
    ['removed', { list: [task(1)] }, { list: [] }, ({ list }) => list[0]],
    ['replaced by another id', { at: task(1) }, { at: task(2) }, ({ at }) => at],
    ['inside one that is replaced', { at: { id: 1, in: {} } }, { at: { id: 2, in: {} } }, ({ at }) => at.in],
    ['moved, without an id', { from: [{ n: 1 }], to: [] }, { from: [], to: [{ n: 1 }] }, ({ from }) => from[0]],
    ['an Error that has changed', { at: new Error('a') }, { at: new Error('b') }, ({ at }) => at],
    ['the value itself, with another id', task(1), task(2), (value) => value],
  ])('an edit is reported to a child that is %s', async (_, before, after, pick) => {
    const { writer, shelf, values } = await holding({ k: before })
    const held = pick(values[0])
    await writer.set('k', after)
    await shelf.get('k')
    await shelf.sync()
    expect(shelf.errors).toEqual([])
    held.note = 'lost'
    await shelf.sync()
    expect([codesOf(shelf), await writer.get('k')]).toEqual([['SHELF_DETACHED k'], after])
  })

  test('each such child is reported, and one that is put back is stored', async () => {
    const { writer, shelf, values } = await holding({ k: [task(1), task(2), task(3)] })
    const held = [...values[0]]
    await writer.set('k', [])
    await shelf.get('k')
    values[0].push(held[0])
    for (const child of held) child.note = 'edited'
    await shelf.sync()
    expect(codesOf(shelf)).toEqual(Array(2).fill('SHELF_DETACHED k'))
    expect(await writer.get('k')).toEqual([{ ...task(1), note: 'edited' }])
  })

  test("so it is after this opener's own write", async () => {
    const { open, errors } = place({ mode, follow: true })
    const shelf = await open()
    const { at } = await shelf.getOrInsert('k', { at: task(1) })
    await shelf.set('k', { at: task(2) })
    at.note = 'lost'
    await shelf.sync()
    expect(errors.splice(0)).toMatchObject([{ code: 'SHELF_DETACHED', key: 'k' }])
  })
})

describe('with unsaved edits', () => {
  async function editing(entries, options) {
    const [writer, shelf] = await openers({}, { mode: 'writeback', ...options })
    await writer.setMany(Object.entries(entries))
    return { writer, shelf, values: await shelf.getMany(Object.keys(entries)) }
  }

  test('a row that we have just added stays ours beside an equal one of theirs', async () => {
    const { writer, shelf, values } = await editing({ k: [] })
    const ours = { n: 0 }
    values[0].push(ours)
    await writer.update('k', (list) => void list.push({ n: 0 }))
    await shelf.sync()
    ours.n = 1
    await shelf.sync()
    expect([await writer.get('k'), shelf.errors]).toEqual([[{ n: 0 }, { n: 1 }], []])
  })

  test.each([
    ['its source has lost it', (writer) => writer.setMany(Object.entries({ todo: [], done: [task(1)] })), {}],
    ['its target is deleted', (writer) => writer.delete('doing'), {}],
    ['its target is written, without follow', (writer) => writer.set('doing', [task(2)]), { follow: false }],
  ])('a move between keys is taken back whole if %s', async (_, write, options) => {
    const { writer, shelf, values } = await editing({ todo: [task(1)], doing: [], log: [] }, options)
    const [todo, doing, log] = values
    doing.push(todo.shift())
    log.push('kept')
    await write(writer)
    const theirs = await writer.getMany(['todo', 'doing', 'done'])
    await expect(shelf.sync()).rejects.toMatchObject({ code: 'SHELF_CONFLICT' })
    expect(codesOf(shelf).sort()).toEqual(['SHELF_CONFLICT doing', 'SHELF_CONFLICT todo'])
    expect(await writer.getMany(['todo', 'doing', 'done', 'log'])).toEqual([...theirs, ['kept']])
    expect(await shelf.getMany(['todo', 'doing', 'done'])).toEqual(theirs)
  })
})

/** Our edits are unsaved when theirs are stored. Gives what is stored in the end, and whether we were told of a conflict. */
async function race(entries, ours, theirs) {
  const [reader, first, second] = await openers({}, { mode: 'writeback' }, { mode: 'writeback' })
  const read = async (shelf) => Object.fromEntries(await shelf.entries().all())
  await reader.setMany(Object.entries(entries))
  const values = [await read(first), await read(second)]
  theirs(values[0])
  ours(values[1])
  const theirState = structuredClone(values[0])
  await first.sync()
  await second.sync().catch(() => {})
  return { stored: await read(reader), theirState, wasTold: second.errors.splice(0).length > 0 }
}

const hand = (from, to, gap = null) => {
  to.job = from.job
  from.job = gap
}
const workers = (...jobs) => jobs.map((job, id) => ({ id, job }))

test.each([
  [
    'a value is handed to a field that they have filled',
    { k: workers('a', null) },
    ({ k }) => hand(k[0], k[1]),
    ({ k }) => (k[1].job = 'b'),
  ],
  ['both hand on one number', { k: workers(77, null, null) }, ({ k }) => hand(k[0], k[1]), ({ k }) => hand(k[0], k[2])],
  ['both hand one to another key', { ...workers('a', '', '') }, (k) => hand(k[0], k[1], ''), (k) => hand(k[0], k[2])],
  ['two rows swap a number', { k: workers(1, 2) }, ({ k }) => hand(k[0], k[1], 2), ({ k }) => (k[1].job = 3)],
  [
    'two fields of a row swap',
    { k: { id: 1, primary: 'a', standby: 'b' } },
    ({ k }) => Object.assign(k, { primary: 'b', standby: 'a' }),
    ({ k }) => (k.standby = null),
  ],
  [
    'three keys rotate a value',
    { ...workers('a', 'b', 'c') },
    (k) => ([k[0].job, k[1].job, k[2].job] = ['b', 'c', 'a']),
    (k) => (k[0].job = null),
  ],
  [
    'a value pushes others along from a list to a list',
    { ...workers('a', 'b'), todo: ['c'], done: [] },
    (k) => k.done.push(k[0].job) && hand(k[1], k[0], k.todo.pop()),
    (k) => k.todo.pop(),
  ],
  [
    'a number goes to a Set that is then like another',
    { a: { x: new Set([2]), y: new Set([3]) }, b: { x: new Set([4]), y: new Set([5]) } },
    ({ a, b }) => a.y.delete(3) && b.x.add(3) && a.x.delete(2) && a.y.add(2),
    ({ a, b }) => a.y.delete(3) && b.y.add(3),
  ],
  [
    'a name goes to a table that is then like another',
    { a: { x: { one: true }, y: { two: true } }, b: {}, c: {} },
    ({ a, b }) => Object.assign(a, { x: {}, y: a.x }) && Object.assign(b, { two: true }),
    ({ a, c }) => delete a.y.two && Object.assign(c, { two: true }),
  ],
  [
    'a row leaves a Set that is then like another',
    { a: { x: new Set([task(1)]), y: new Set([task(2)]) }, b: [] },
    ({ a, b }) => b.push(...a.y) && Object.assign(a, { x: new Set(), y: a.x }),
    ({ a }) => a.y.add(task(3)),
  ],
  [
    'lists exchange their last elements',
    { a: ['s0', 's1'], b: [], c: ['s4', 's5'] },
    ({ a, c }) => ([a[1], c[1]] = [c[1], a[1]]),
    ({ a, b }) => b.push(a.pop()),
  ],
  [
    'the list that we edit in goes into an order',
    { k: { cart: [{ sku: 1, count: 1 }], orders: [] } },
    ({ k }) => (k.cart[0].count = 5),
    ({ k }) => k.orders.push({ id: 1, items: k.cart.splice(0, 1, { sku: 2, count: 1 }) }),
  ],
  [
    'the current object becomes the previous one',
    { k: { current: { hits: 5 }, previous: { hits: 9 } } },
    ({ k }) => (k.current.note = 'five'),
    ({ k }) => Object.assign(k, { previous: k.current, current: { hits: 0 } }),
  ],
  [
    "a Map's values shift by one key",
    { k: new Map([1, 2, 3].map((x) => [x, { x }])) },
    ({ k }) => (k.get(2).note = 'two'),
    ({ k }) => k.set(1, k.get(2)).set(2, k.get(3)).delete(3),
  ],
  [
    'a row of another kind gets the same id and status',
    { k: { users: [{ id: 1, name: 'ada', status: 'active' }], orders: [] } },
    ({ k }) => (k.users[0].email = 'ada@example.org'),
    ({ k }) => Object.assign(k, { users: [], orders: [{ id: 1, total: 5, status: 'active' }] }),
  ],
  [
    'a row of another list gets the same serial number as text',
    { k: { drafts: [{ id: '1', text: 'a' }], comments: [] } },
    ({ k }) => (k.drafts[0].to = 'bob'),
    ({ k }) => Object.assign(k, { drafts: [], comments: [{ id: '1', text: 'b' }] }),
  ],
  [
    'an object with an id gives way to one without',
    { k: { order: { id: 1, item: 'tea' } } },
    ({ k }) => (k.order.note = 'rush'),
    ({ k }) => (k.order = { id: null, item: 'jam' }),
  ],
])('nothing of ours is stored, and we are told, when %s', async (_, entries, ours, theirs) => {
  const { stored, theirState, wasTold } = await race(entries, ours, theirs)
  expect([stored, wasTold]).toEqual([theirState, true])
})

test("a conflict in one row leaves other rows' counters, states and tags", async () => {
  const row = (id, views, state) => ({ id, views, state, tags: [], owner: { name: `owner ${id}` } })
  const { stored } = await race(
    { k: [row(1, 1, 'doing'), row(2, 0, 'todo')] },
    ({ k }) => {
      Object.assign(k[0], { views: 2, state: 'done', owner: null })
      Object.assign(k[1], { views: 1, state: 'doing', tags: ['urgent'] })
    },
    ({ k }) => Object.assign(k[0], { views: 9, state: 'failed', owner: { name: 'owner 1', away: true } }),
  )
  expect(stored.k[1]).toEqual({ ...row(2, 1, 'doing'), tags: ['urgent'] })
})

test('a number that equals the id of a row in conflict is stored', async () => {
  const { stored } = await race(
    { todo: [{ id: 1 }, { id: 2, count: 5 }], done: [] },
    ({ todo, done }) => done.push(todo.shift()) && Object.assign(todo[0], { count: 1 }),
    ({ todo }) => todo.shift(),
  )
  expect(stored).toEqual({ todo: [{ id: 2, count: 1 }], done: [] })
})

test('a member that was lost in the place of one that we removed is in the error', async () => {
  const [writer, shelf] = await openers({}, { mode: 'writeback' })
  await writer.set('k', new Set([task(1)]))
  const set = await shelf.get('k')
  set.clear()
  set.add(task(2))
  await writer.update('k', ([first]) => void Object.assign(first, { note: 'theirs' }))
  await shelf.sync().catch(() => {})
  expect(shelf.errors.splice(0).map(({ value }) => value)).toContainEqual(task(2))
})

test('an update does not store half of a move that is made while it waits', async () => {
  const [other, shelf] = await openers({}, { mode: 'autosave' })
  await other.setMany(Object.entries({ todo: ['job'], mine: [] }))
  const [todo, mine] = await shelf.getMany(['todo', 'mine'])
  const updating = shelf.update('mine', (list) => void list.push('more'))
  mine.push(todo.pop())
  await updating
  expect(await other.getMany(['todo', 'mine'])).toEqual([[], ['job', 'more']])
})

describe.each(LIVE_MODES)('in %s mode', (mode) => {
  const KEYS = ['todo', 'doing', 'done']

  test.each([1, 2])('a move that is made while a save is on its way stays whole, to list %i', async (target) => {
    const [reader, first, second] = await openers({}, { mode }, { mode })
    await reader.setMany(Object.entries({ todo: [task(1)], doing: [], done: [task(2)] }))
    const [theirs, ours] = [await first.getMany(KEYS), await second.getMany(KEYS)]
    theirs[1].push(theirs[0].pop())
    const saves = [first.sync()]
    ours[1].push(ours[2].pop())
    saves.push(second.sync())
    ours[target].push(ours[0].pop())
    await Promise.allSettled(saves)
    await Promise.allSettled([first.sync(), second.sync()])
    const ids = (await reader.getMany(KEYS)).flat().map(({ id }) => id)
    expect(ids.sort()).toEqual([1, 2])
    for (const shelf of [first, second]) shelf.errors.length = 0
  })

  test.each([
    ['rows', task],
    ['strings', (id) => `task ${id}`],
    ['numbers', (id) => id],
  ])('three openers that move %s among keys while they save lose and double none', async (_, itemOf) => {
    const [reader, ...shelves] = await openers({}, { mode }, { mode }, { mode })
    const items = Array.from({ length: 9 }, (_, id) => itemOf(id))
    await reader.setMany(KEYS.map((key, at) => [key, items.slice(3 * at, 3 * at + 3)]))
    const moveAtRandom = async (shelf, at) => {
      const [lists, pick] = [await shelf.getMany(KEYS), random(at + 1)]
      for (let step = 0; step < 80; step++) {
        const from = lists[pick(3)]
        if (from.length > 0) lists[pick(3)].push(from.shift())
        if (pick(4) === 0) shelf.sync().catch(() => {})
        await sleep(pick(3))
      }
      await shelf.close().catch(() => {})
      expect(shelf.errors.splice(0).filter(({ code }) => code !== 'SHELF_CONFLICT')).toEqual([])
    }
    await Promise.all(shelves.map(moveAtRandom))
    const shown = (all) => all.map((item) => JSON.stringify(item)).sort()
    expect(shown((await reader.getMany(KEYS)).flat())).toEqual(shown(items))
  })
})
