// After a kill, an autosave shelf is in a state that its program passed through.

import { expect, test } from 'vitest'
import { collect, eventually, place, sleep } from '../support/fixture.js'
import { posts } from '../support/large.js'
import { observedPlace } from '../support/observed.js'
import { chance, contentsOf, freshPath, start } from '../support/storage.js'

async function moveForEver(Shelf, path, shared) {
  const list = (length) => Array.from({ length }, (_, id) => ({ id, title: `job ${id}` }))
  const shelf = await Shelf.open(path, { mode: 'autosave', shared })
  if (shared) await Shelf.open(path, { shared })
  await shelf.setMany(Object.entries({ inbox: list(500), archive: list(2000) }))
  const [inbox, archive] = await shelf.getMany(['inbox', 'archive'])
  say('started')
  for (; inbox.length > 0; await new Promise((resolve) => setTimeout(resolve, 3))) archive.push({ id: inbox.pop().id })
}

test.each([false, true])(
  'an item that moves between a small and a large key is in one of them after a kill (shared: %s)',
  { tags: 'slow' },
  async (shared) => {
    const pick = chance(1)
    for (let round = 0; round < 6; round++) {
      const path = freshPath()
      const child = start(moveForEver, [path, shared])
      await child.said('started')
      await sleep(150 + pick(100))
      await child.kill()
      const { inbox, archive } = await contentsOf(path)
      expect([inbox.length < 500, inbox.length + archive.length]).toEqual([true, 2500])
    }
  },
)

async function observed(entries, options) {
  const { open, disk, errors } = observedPlace({ mode: 'autosave', ...options })
  const shelf = await open()
  await shelf.setMany(Object.entries(entries))
  const values = await shelf.getMany(Object.keys(entries))
  disk.batches.length = 0
  return {
    shelf,
    values,
    errors,
    batches: () => disk.batches.map((keys) => keys.filter((key) => /^\w+$/.test(key)).sort()),
  }
}

test('a small record waits for a large one that is saved less often', async () => {
  const { shelf, values, batches } = await observed({ inbox: posts(20), archive: posts(3000, 20) })
  const [inbox, archive] = values
  for (; inbox.length > 0; await sleep(5)) archive.push({ id: inbox.pop().id })
  await shelf.sync()
  expect(new Set(batches().map(String))).toEqual(new Set(['archive,inbox']))
})

test.each([
  ['set', (shelf) => shelf.set('other', 1)],
  ['setSync', (shelf) => shelf.setSync('other', 1)],
  ['delete', (shelf) => shelf.delete('other')],
  ['update', (shelf) => shelf.update('other', () => 1)],
  ['getOrInsert', (shelf) => shelf.getOrInsert('new', 1)],
  ['a transaction', (shelf) => shelf.transaction((tx) => tx.set('other', 1))],
  ['a checkpoint', (shelf) => shelf.checkpoints('job').save(1)],
  ['a cache', (shelf) => shelf.cache('seen').set('other', 1)],
  ['a release of some other keys', (_, inner) => inner.value.push(1) && inner.namespace.release()],
])('%s is not stored without the edits that came before it', async (_, write) => {
  const { open, stored, errors } = place({ mode: 'autosave' })
  const shelf = await open()
  await shelf.set('other', 0)
  const namespace = shelf.namespace('inner')
  const [list, value] = [await shelf.getOrInsert('list', []), await namespace.getOrInsert('k', [])]
  list.push('edit')
  const writing = write(shelf, { namespace, value })
  // The timer's save would now be refused.
  list.push(() => {})
  await writing
  expect((await stored()).list).toEqual(['edit'])
  list.length = 1
  errors.length = 0
})

test('an edit in a callback goes in one batch with its transaction', async () => {
  const { shelf, values, batches } = await observed({ list: [], job: 1 })
  await shelf.transaction(async (tx) => {
    values[0].push(await tx.get('job'))
    await tx.delete('job')
  })
  expect(batches()).toEqual([['job', 'list']])
})

test.each([
  ['an update', (shelf) => shelf.update('inbox', async (list) => [...(await list), 'more'])],
  ['a transaction', (shelf) => shelf.transaction(async (tx) => tx.set('inbox', [...(await tx.get('inbox')), 'more']))],
])('%s does not store half of a move that is made while it waits', async (_, write) => {
  const { shelf, values, batches } = await observed({ inbox: ['mail'], archive: [] })
  const writing = write(shelf)
  values[1].push(values[0].pop())
  await writing
  expect([...new Set(batches()[0])]).toEqual(['archive', 'inbox'])
})

test.each([
  ["the program's own array", (value) => (value.own ??= []), (own, item) => own.push(item)],
  ['binary data', (value) => value.bytes, (bytes, item) => bytes.fill(item)],
])('an edit to %s goes in one batch with one that a proxy has seen', async (_, pick, put) => {
  const { shelf, values, batches } = await observed({ from: [1], to: { bytes: new Uint8Array(1) } })
  const target = pick(values[1])
  await shelf.sync()
  const before = batches().length
  put(target, values[0].pop())
  await shelf.set('other', 1)
  expect(batches().slice(before)).toEqual([['from', 'other', 'to']])
})

test('a record that cannot be saved is reported, and holds back no other', async () => {
  const { shelf, values, batches, errors } = await observed({ bad: {}, good: [] })
  values[0].f = () => {}
  values[1].push(1)
  await shelf.set('other', 1)
  expect([batches(), errors.splice(0)]).toMatchObject([[['good', 'other']], [{ key: 'bad' }]])
  delete values[0].f
})

test.each([
  ['a Map', new Map([['k', { in: { n: 0 } }]]), (map) => Map.prototype.get.call(map, 'k')],
  ['a Set', new Set([{ in: { n: 0 } }]), (set) => Set.prototype.values.call(set).next().value],
])('an edit inside a child that came out of %s unseen is stored after a collection', async (_, value, take) => {
  const { open, stored } = place({ mode: 'autosave' })
  const shelf = await open()
  // So many that most are let go.
  const keys = Array.from({ length: 600 }, (_, at) => `k${at}`)
  await shelf.setMany(keys.map((key) => [key, value]))
  const held = await shelf.getMany(keys).then((all) => all.map((container) => take(container).in))
  await shelf.sync()
  await collect()
  for (const child of held) child.n = 1
  await shelf.close()
  expect(Object.values(await stored()).filter((container) => take(container).in.n !== 1)).toEqual([])
})

test('so is one to such a child that is dropped at once', async () => {
  const { open, stored } = place({ mode: 'autosave' })
  const shelf = await open()
  await shelf.set('k', new Map([['k', { n: 0 }]]))
  await shelf.get('k').then((map) => Map.prototype.get.call(map, 'k').n++)
  await collect()
  await eventually(async () => expect((await stored()).k.get('k').n).toBe(1))
})
