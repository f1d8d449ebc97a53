import { defineConfig } from 'vitest/config'

// Tests of garbage collection call gc(). The limits on time only catch a hang.
const common = { pool: 'forks', execArgv: ['--expose-gc'], testTimeout: 120_000, hookTimeout: 120_000 }

export default defineConfig({
  test: {
    globalSetup: 'test/support/build.js',
    projects: [
      {
        test: {
          ...common,
          name: 'library',
          include: ['test/**/*.test.{js,ts}'],
          exclude: ['test/{browser,package}/**'],
        },
      },
      { test: { ...common, name: 'browser', include: ['test/browser/*.test.{js,ts}'] } },
      { test: { ...common, name: 'package', include: ['test/package/*.test.{js,ts}'] } },
    ],
  },
})
