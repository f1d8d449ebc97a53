import { expect, test } from 'vitest'
import { collect, place } from '../support/fixture.js'

const COUNT = 12_000
const keys = Array.from({ length: COUNT }, (_, at) => `user ${at}`)

async function users() {
  const here = place({ mode: 'autosave' })
  const shelf = await here.open()
  await shelf.setMany(keys.map((key) => [key, {}]))
  const tagsOf = (key) => shelf.get(key).then((user) => (user.tags ??= []))
  const lost = async () => (await (await here.open({ mode: 'copy' })).values().all()).filter(({ tags }) => !tags.length)
  return { ...here, shelf, tagsOf, lost }
}

function editAndDrop(held) {
  for (const tags of held.splice(0)) tags.push('late')
  globalThis.gc()
}

test('once the program has been seen to edit through its own reference, no such edit is lost', {
  tags: 'slow',
}, async () => {
  const { shelf, tagsOf, lost } = await users()
  const held = [await tagsOf(keys[0])]
  await shelf.sync()
  editAndDrop(held)
  await shelf.sync()
  for (const key of keys.slice(1)) held.push(await tagsOf(key))
  await shelf.sync()
  await collect()
  editAndDrop(held)
  expect(await lost()).toEqual([])
})

test.each([false, true])(
  'if records went before that was seen, it is told once (after a sync: %s)',
  { tags: 'slow' },
  async (sync) => {
    const { shelf, tagsOf, lost, errors } = await users()
    const held = []
    for (const key of keys) held.push(await tagsOf(key))
    if (sync) await shelf.sync()
    await new Promise((resolve) => setTimeout(resolve, 50))
    await collect()
    editAndDrop(held)
    expect((await lost()).length).toBeGreaterThan(0)
    expect(errors.splice(0)).toMatchObject([
      { code: 'SHELF_DETACHED', message: expect.stringContaining('user.tags.push') },
    ])
  },
)

test('it is told though it edits only records that are old', async () => {
  const { shelf, tagsOf, errors } = await users()
  const held = []
  for (const key of keys) held.push(await tagsOf(key))
  await shelf.sync()
  await collect()
  held.length = COUNT / 10
  editAndDrop(held)
  await shelf.close()
  expect(errors.splice(0)).toMatchObject([{ code: 'SHELF_DETACHED' }])
})

test('a program that only puts its own objects in is told nothing, and its records are collected', {
  tags: 'slow',
}, async () => {
  const { shelf, tagsOf, errors } = await users()
  const first = new WeakRef(await tagsOf(keys[0]))
  for (const key of keys.slice(1)) await tagsOf(key)
  await shelf.sync()
  await collect()
  expect([first.deref(), errors]).toEqual([undefined, []])
})
