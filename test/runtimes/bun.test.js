import { join } from 'node:path'
import { NODE_ENDINGS } from './programs/endings.mjs'
import { testRuntime } from './runtime-suite.js'
import { tool } from './tools.js'

testRuntime('bun', {
  executable: () => join(tool('bun'), 'bin/bun.exe'),
  endings: NODE_ENDINGS,
  signalListeners: ['process'],
  env: (workspace) => ({ BUN_RUNTIME_TRANSPILER_CACHE_PATH: join(workspace, 'cache') }),
})
