import { createRequire } from 'node:module'
import { expect, test } from 'vitest'
import { proxy, SERVER, shelfAt } from './support.js'

const PG = createRequire(import.meta.url).resolve('pg')

test.each(['writeback', 'autosave'])(
  'an idle shelf in %s mode lets a script end, with its edits saved',
  async (mode) => {
    const at = shelfAt()
    const script = async (open, mode) => {
      const shelf = await open({ mode })
      shelf.watch({}, () => {})
      const value = await shelf.getOrInsert('k', { list: [] })
      await shelf.keys().next()
      value.list.push(1)
      shelf.set('unawaited', 1)
    }
    expect(await at.start(script, mode).ended).toMatchObject({ code: 0, stderr: '' })
    expect(await (await at.open()).getMany(['k', 'unawaited'])).toEqual([{ list: [1] }, 1])
  },
)

test("it does not keep the program's pool in use, nor keep that from ending", async () => {
  const script = async (open, driver, url, ends) => {
    const pool = new (process.getBuiltinModule('node:module').createRequire(driver)(driver).Pool)({
      connectionString: url,
      idleTimeoutMillis: 1500,
    })
    const shelf = await open({ mode: 'autosave' }, pool)
    await shelf.getOrInsert('k', {})
    if (ends) await pool.end()
  }
  const ends = await Promise.all([true, false].map((ends) => shelfAt().start(script, PG, SERVER, ends).ended))
  expect(ends).toMatchObject(Array(2).fill({ code: 0, stderr: '' }))
})

test('process.exit() reports the keys that it could not save, and is quiet if there are none', async () => {
  const script = async (open, edits) => {
    const shelf = await open({ mode: 'autosave', onError: (error) => say(error.message) })
    const value = await shelf.getOrInsert('edited', {})
    if (edits) {
      value.n = 1
      shelf.set('unawaited', 1)
    }
    process.exit()
  }
  expect((await shelfAt().start(script, false).ended).lines).toEqual([])
  expect((await shelfAt().start(script, true).ended).lines).toEqual([
    expect.stringMatching(/^SHELF_UNSUPPORTED: changes to 2 keys \("edited", "unawaited"\) .* before process.exit/),
  ])
})

test('a script whose server has gone reports its unsaved edits, and ends', async () => {
  const line = await proxy()
  const child = shelfAt(line.url).start(async (open) => {
    const shelf = await open({ mode: 'writeback', lockTimeout: 0 })
    const value = await shelf.getOrInsert('k', {})
    say('ready')
    while (await shelf.has('k').catch(() => false));
    value.n = 1
  })
  await child.said('ready')
  line.refuse()
  expect((await child.ended).stderr).toMatch(/changes to 1 key \("k"\)/)
})

test('with saveOnSignal, a signal waits for the save and then ends the process', async () => {
  const at = shelfAt()
  const child = at.start(async (open) => {
    const shelf = await open({ mode: 'writeback', saveOnSignal: true })
    ;(await shelf.getOrInsert('k', {})).saved = true
    setInterval(() => {}, 1000)
    say('ready')
  })
  await child.said('ready')
  process.kill(child.pid, 'SIGTERM')
  expect(await child.ended).toMatchObject({ signal: 'SIGTERM', stderr: '' })
  expect(await (await at.open()).get('k')).toEqual({ saved: true })
})
