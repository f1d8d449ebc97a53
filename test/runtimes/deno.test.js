import { join } from 'node:path'
import { expect, test } from 'vitest'
import { contentsOf, freshPath } from '../support/storage.js'
import { DENO_ENDINGS } from './programs/endings.mjs'
import { testRuntime } from './runtime-suite.js'
import { tool } from './tools.js'

const inDeno = testRuntime('deno', {
  executable: () => join(tool('deno'), 'deno'),
  endings: DENO_ENDINGS,
  signalListeners: ['process', 'Deno'],
  env: (workspace) => ({ DENO_DIR: join(workspace, 'cache') }),
})

test('a web worker that closes itself keeps its edits', async () => {
  const path = freshPath()
  expect(await inDeno('web-worker.mjs', path).ended).toMatchObject({ code: 0, stderr: '' })
  expect(await contentsOf(path)).toEqual({ list: ['edited'] })
})
