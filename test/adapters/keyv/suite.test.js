// Keyv's own tests of a store, which are written for Keyv 5.

import keyvTestSuite, { keyvIteratorTests } from '@keyv/test-suite'
import Keyv from 'keyv'
import * as vitest from 'vitest'
import { KeyvShelf } from '../../../lib/adapters/keyv/index.js'
import { Shelf } from '../../../lib/index.js'
import { MODES, temporaryDirectory } from '../../support/fixture.js'
import { stopClock } from './versions.js'

vitest.describe.each([...MODES.map((mode) => ({ mode })), { shared: true }])('on a shelf with %o', (options) => {
  let shelf
  vitest.beforeEach(async ({ onTestFinished, task }) => {
    // Some expect an entry to be read within a second of its write. Only these wait for time to pass.
    if (!/when expires|yield expired/.test(task.name)) stopClock()
    shelf = await Shelf.open(temporaryDirectory(), options)
    onTestFinished(() => shelf.close())
  })

  keyvTestSuite(vitest, Keyv, () => new KeyvShelf(shelf))
  keyvIteratorTests(vitest, Keyv, () => new KeyvShelf(shelf))
})
