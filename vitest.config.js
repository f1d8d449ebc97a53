import { availableParallelism } from 'node:os'
import { defineConfig } from 'vitest/config'

// Tests of garbage collection call gc(). The limits on time only catch a hang.
const common = { pool: 'forks', execArgv: ['--expose-gc'], testTimeout: 120_000, hookTimeout: 120_000 }

/** The model, property and behaviour tests that also run with pages of a few bytes. */
const WITH_TINY_PAGES = [
  'test/codec/values.test.js',
  'test/live/random-edits.test.js',
  'test/shelf/{model,classes,defaults}.test.js',
  'test/shelf/{commit,expiry,transactions,transfer,watch}/*.test.js',
]

export default defineConfig({
  test: {
    globalSetup: 'test/support/build.js',
    // Many tests wait for timers or child processes, so even two cores are not kept busy by one worker.
    maxWorkers: Math.max(2, availableParallelism() - 1),
    projects: [
      {
        test: {
          ...common,
          name: 'library',
          include: ['test/**/*.test.{js,ts}'],
          exclude: ['test/{browser,package}/**'],
        },
      },
      {
        resolve: {
          alias: [{ find: /^.*\/sizes\.js$/, replacement: `${import.meta.dirname}/test/support/tiny-pages.js` }],
        },
        test: { ...common, name: 'tiny-pages', include: WITH_TINY_PAGES },
      },
      { test: { ...common, name: 'browser', include: ['test/browser/*.test.{js,ts}'] } },
      { test: { ...common, name: 'package', include: ['test/package/*.test.{js,ts}'] } },
    ],
  },
})
