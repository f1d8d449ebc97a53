import { expect, test } from 'vitest'
import { place, run } from '../support/fixture.js'
import { hasCommand } from '../support/storage.js'

const OPTIONS = 'onError: (error) => console.log(error.code)'

test('at exit, the calls behind a write that waits for its validator are reported, and not applied without it', async () => {
  const { location, open } = place()
  const script = `
    const shelf = await Shelf.open(location, { schema: { '~standard': { validate: async () => ({}) } }, ${OPTIONS} })
    await shelf.set('from', 1)
    shelf.set('to', 1)
    shelf.delete('from')
    process.exit()`
  expect(await run(script, location)).toBe('SHELF_CLOSED')
  expect(await (await open()).keys().all()).toEqual(['from'])
})

test('at exit, the writes behind callbacks that have not ended are kept', async () => {
  const { location, open } = place()
  const script = `
    const shelf = await Shelf.open(location, { ${OPTIONS} })
    for (const key of ['a', 'b']) {
      shelf.update('never', () => new Promise(() => {}))
      shelf.transaction(() => new Promise(() => {}))
      shelf.set(key, 1)
    }
    process.exit()`
  expect(await run(script, location)).toBe('')
  expect(await (await open()).keys().all()).toEqual(['a', 'b'])
})

test.runIf(hasCommand('prlimit'))('what close cannot write to the database, it keeps for the next opener', async () => {
  const { location, open } = place()
  // The log is past the limit, and there is room for a small file.
  const script = `
    const shelf = await Shelf.open(location, { mode: 'writeback', durability: 'buffered', onError() {} })
    await shelf.set('filler', 'x'.repeat(100_000))
    const list = await shelf.getOrInsert('list', [])
    await shelf.sync()
    process.on('SIGXFSZ', () => {})
    process.getBuiltinModule('node:child_process').execFileSync('prlimit', ['--pid=' + process.pid, '--fsize=10000'])
    await shelf.compact().catch(() => {})
    list.push('edit')
    await shelf.set('acknowledged', 1)
    await shelf.close().catch((error) => console.log(error.code))`
  expect(await run(script, location)).toBe('SHELF_IO')
  expect(await (await open()).getMany(['list', 'acknowledged'])).toEqual([['edit'], 1])
})
