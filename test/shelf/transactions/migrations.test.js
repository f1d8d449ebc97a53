import { describe, expect, test } from 'vitest'
import { z } from 'zod'
import { LIVE_MODES, MODES, place, start } from '../../support/fixture.js'

const append = (letter) => async (tx) => tx.set('log', ((await tx.get('log')) ?? '') + letter)

describe.each(MODES)('%s', (mode) => {
  test('each pending step runs once, in order, before open resolves', async () => {
    const { open } = place({ mode })
    await (await open()).set('log', '-')
    expect(await (await open({ migrations: [append('a')] })).get('log')).toBe('-a')
    const migrations = [append('a'), append('b'), () => {}, append('c')]
    expect(await (await open({ migrations })).get('log')).toBe('-abc')
    expect(await (await open({ migrations })).get('log')).toBe('-abc')
  })

  test('a step that throws leaves data and version as they were, and releases the lock', async () => {
    const { open } = place({ mode, lockTimeout: 0 })
    await open()
    const failing = (tx) => append('x')(tx).then(() => JSON.parse('{'))
    await expect(open({ migrations: [append('a'), failing] })).rejects.toThrow(SyntaxError)
    expect(await (await open({ migrations: [append('a'), append('b')] })).get('log')).toBe('ab')
  })
})

test.each(['c', 'n'])('a shelf that flag %s creates starts at the newest version', async (flag) => {
  const { open } = place({ migrations: [append('a')] })
  if (flag === 'n') await open({ migrations: undefined })
  expect(await (await open({ flag })).count()).toBe(0)
  expect(await (await open()).count()).toBe(0)
})

test('a shelf that is ahead of the list is refused, and one opened without the option is left alone', async () => {
  const { open } = place()
  const migrations = [append('a'), append('b')]
  await open({ migrations })
  await expect(open({ migrations: [] })).rejects.toMatchObject({ code: 'SHELF_TOO_NEW' })
  await (await open()).clear()
  expect(await (await open({ migrations })).count()).toBe(0)
})

test('flag r refuses a shelf that needs migrating', async () => {
  const { open } = place()
  await open()
  await expect(open({ flag: 'r', migrations: [append('a')] })).rejects.toMatchObject({ code: 'SHELF_READ_ONLY' })
})

test('steps see no defaults, and only the last is held to the schema', async () => {
  const { open } = place()
  await open()
  const options = { defaults: { log: 'default' }, schema: { log: z.string().length(2) } }
  const tooLong = [append('a'), append('bc')]
  await expect(open({ ...options, migrations: tooLong })).rejects.toMatchObject({ code: 'SHELF_INVALID' })
  expect(await (await open({ ...options, migrations: [append('a'), append('b')] })).get('log')).toBe('ab')
})

test('a step that is killed leaves data and version as they were', async () => {
  const { open, location } = place({ lockTimeout: 0 })
  await (await open()).close()
  const script = `await Shelf.open(location, { migrations: [
    (tx) => tx.set('log', 'a'),
    async (tx) => { await tx.set('log', 'half'); process.kill(process.pid, 'SIGKILL') },
  ] })`
  expect((await start(script, location).ended).signal).toBe('SIGKILL')
  expect(await (await open({ migrations: [append('a'), append('b')] })).get('log')).toBe('ab')
})

describe.each(LIVE_MODES)('in %s mode', (mode) => {
  async function migrated(step) {
    const { open, errors } = place()
    await (await open()).setMany(Object.entries({ ada: { tags: [] }, bob: { tags: [] } }))
    await open({ mode, migrations: [step] })
    return errors.splice(0)
  }

  test('edits to copies that a step never sets are reported, in one error', async () => {
    const errors = await migrated(async (tx) => {
      for await (const user of tx.values()) user.tags.push('new')
    })
    expect(errors).toMatchObject([
      { code: 'SHELF_DETACHED', key: 'ada', message: expect.stringMatching(/migrations\[0\] edited "ada", "bob"/) },
    ])
  })

  test.each([
    ['after it has been set', (tx, user) => tx.set('ada', user)],
    ['after a backup of it has been set', (tx, user) => tx.set('backup', user)],
    ['after another copy has been set', async (tx) => tx.set('ada', await tx.get('ada'))],
  ])('an edit to a copy is reported %s', async (_, write) => {
    const step = async (tx) => {
      const user = await tx.get('ada')
      await write(tx, user)
      user.tags.push('new')
    }
    expect(await migrated(step)).toMatchObject([{ code: 'SHELF_DETACHED', key: 'ada' }])
  })

  test.each([
    ['set itself', (tx, user) => tx.set('ada', user)],
    ['set', (tx, user) => tx.set('ada', { ...user })],
    ['set under another key', (tx, user) => tx.set('users', [user])],
    ['deleted', (tx) => tx.delete('ada')],
  ])('one that is then %s is not', async (_, write) => {
    const step = async (tx) => {
      const [user] = await tx.values().all()
      user.tags.push('new')
      await write(tx, user)
    }
    expect(await migrated(step)).toEqual([])
  })
})
