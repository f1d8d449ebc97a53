// What a call must still do at once, although its code is loaded on demand.

import { existsSync, mkdirSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { expect, test } from 'vitest'
import { run, shelfWith, start } from '../support/storage.js'

test('backup and repair resolve a relative path before the directory changes', async () => {
  const here = dirname(await shelfWith({ a: 1 }))
  mkdirSync(join(here, 'elsewhere'))
  await run(
    async (Shelf, here) => {
      const elsewhere = async (call) => {
        process.chdir(here)
        const calling = call()
        // Past all the microtasks of the call.
        await new Promise((resolve) => process.nextTick(resolve))
        process.chdir('elsewhere')
        await calling
      }
      await elsewhere(() => Shelf.repair('shelf', 'repaired'))
      const shelf = await Shelf.open(`${here}/shelf`)
      await elsewhere(() => shelf.backup('backup'))
      await shelf.close()
    },
    [here],
  )
  expect(['repaired', 'backup'].map((name) => existsSync(join(here, name)))).toEqual([true, true])
})

test('an exit just after a call of import is reported', async () => {
  const { stderr } = await start(
    async (Shelf, path) => {
      const shelf = await Shelf.open(path)
      shelf.import([])
      process.exit()
    },
    [await shelfWith({})],
  ).ended
  expect(stderr).toContain('the process exited while a call was waiting')
})
