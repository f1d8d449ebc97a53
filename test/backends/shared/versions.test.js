// An opener whose list of migrations is behind the shelf's version writes nothing more.

import { writeFileSync } from 'node:fs'
import { describe, expect, test } from 'vitest'
import { eventually, ROLE } from '../../support/fixture.js'
import { join, pair, ROLES } from '../../support/sharing.js'
import { start } from '../../support/storage.js'

const first = () => {}
const second = (tx) => tx.delete('dark')
const TOO_NEW = { code: 'SHELF_TOO_NEW' }

describe.each(ROLES)('as %s', (role) => {
  async function overtaken(options) {
    const shelves = await pair(role, { migrations: [first], ...options })
    const [old, other] = shelves
    await old.setMany(Object.entries({ dark: true, list: [] }))
    return { old, other, path: shelves.path, migrate: () => join(shelves.path, { migrations: [first, second] }) }
  }

  test.each([
    ['set', (shelf) => shelf.set('dark', false)],
    ['delete', (shelf) => shelf.delete('list')],
    ['clear', (shelf) => shelf.clear()],
    ['update', (shelf) => shelf.update('dark', () => false)],
    ['getOrInsert', (shelf) => shelf.getOrInsert('dark', false)],
    ['transaction', (shelf) => shelf.transaction((tx) => tx.set('dark', false))],
    ['import', (shelf) => shelf.import(['{"export":"level-shelf","format":1}', '{"key":"dark","value":false}'])],
  ])('its %s is refused, and it still reads', async (_, write) => {
    const { old, other, migrate } = await overtaken()
    await migrate()
    await expect(write(old)).rejects.toMatchObject(TOO_NEW)
    expect(await old.entries().all()).toEqual([['list', []]])
    // One without the option is left alone.
    await other.set('theme', 'dark')
  })

  test('so it is once the others have gone', async () => {
    const { old, other, migrate } = await overtaken()
    await (await migrate()).close()
    await other.close()
    for (let round = 0; round < 5; round++) await expect(old.set('dark', false)).rejects.toMatchObject(TOO_NEW)
    expect(await old.has('dark')).toBe(false)
  })

  test('its edits are reported, and not stored', async () => {
    const { old, other, migrate } = await overtaken({ mode: 'autosave' })
    const list = await old.get('list')
    await migrate()
    list.push('old')
    await expect(old.close()).rejects.toMatchObject(TOO_NEW)
    expect([old.errors[0].code, await other.get('list')]).toEqual(['SHELF_TOO_NEW', []])
  })

  test('an opener with the same list goes on writing, also after it has imported an old export', async () => {
    const { old, other, path } = await overtaken()
    await join(path, { migrations: [first] })
    await old.clear()
    await old.import(['{"export":"level-shelf","format":1,"version":0}', '{"key":"a","value":1}'])
    await old.set('b', 2)
    expect(await other.keys().all()).toEqual(['a', 'b'])
  })
})

async function editAndExit(Shelf, path) {
  const shelf = await Shelf.open(path, { shared: true, mode: 'writeback', migrations: [] })
  ;(await shelf.get('list')).push('old')
  say('edited')
  const { existsSync } = process.getBuiltinModule('node:fs')
  while (!existsSync(`${path}.go`)) await new Promise((resolve) => setTimeout(resolve, 5))
  process.exit()
}

test.skipIf(ROLE)('what it leaves at its exit is reported, and not stored', async () => {
  const shelves = await pair('holder')
  const [holder] = shelves
  await holder.set('list', [])
  const child = start(editAndExit, [shelves.path])
  await child.said('edited')
  await join(shelves.path, { migrations: [first] })
  writeFileSync(`${shelves.path}.go`, '')
  await child.ended
  await eventually(() => expect(holder.errors).toMatchObject([TOO_NEW]))
  expect(await holder.get('list')).toEqual([])
})
