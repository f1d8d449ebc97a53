// Runs write.js, which is no test, with what the tests have: the library's source, child processes and a browser.

import { defineConfig } from 'vitest/config'

export default defineConfig({
  test: {
    include: ['test/compatibility/format-2/write.js'],
    globalSetup: 'test/support/build.js',
    testTimeout: 120_000,
    hookTimeout: 120_000,
  },
})
