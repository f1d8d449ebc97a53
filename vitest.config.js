import { availableParallelism } from 'node:os'
import { defineConfig } from 'vitest/config'
import { BUNDLED, fromBundle } from './test/support/bundle.js'

/** `npm test` leaves these out, and `npm run test:slow` runs them. */
const SLOW = {
  name: 'slow',
  timeout: 600_000,
  description:
    'Takes over half a second of CPU, or waits for many seconds. Each feature keeps a test without this tag, even if that is slower.',
}

/** They choose what `npm run test:windows` runs. */
const POSIX = { name: 'posix', description: 'Needs signals, a shell, symbolic links, or to remove an open file.' }
const WINDOWS = { name: 'windows', description: 'Runs on Windows although it is slow.' }

// Tests of garbage collection call gc(). The limits on time only catch a hang.
const common = {
  pool: 'forks',
  execArgv: ['--expose-gc'],
  testTimeout: 120_000,
  hookTimeout: 120_000,
  tags: [SLOW, POSIX, WINDOWS],
}

/** The model, property and behaviour tests that also run with pages of a few bytes. */
const WITH_TINY_PAGES = [
  'test/codec/values.test.js',
  'test/live/random-edits.test.js',
  'test/live/follow*.test.js',
  'test/shelf/{model,classes,defaults,merged-defaults}.test.js',
  'test/shelf/{commit,expiry,transactions,transfer,watch}/*.test.js',
]

/** The behaviour tests that also run on a shared shelf, as its holder and as a guest. */
const WHEN_SHARED = [
  'test/live/{modes,autosave,replaced,aliased,large-values}.test.js',
  'test/shelf/{model,classes,defaults,merged-defaults,namespace,values}.test.js',
  'test/shelf/{commit,expiry,recipes,transactions,transfer,watch}/*.test.js',
  'test/shelf/operations/{dictionary,fallback,iterator}.test.js',
]

/** LangGraph's own tests of a saver, which need vitest's globals. */
const LANGGRAPH_SUITE = 'test/adapters/langgraph/validation.test.js'

/** It mocks modules that lib/ imports, so it cannot run on a bundle. */
const SOAK = 'test/backends/abstract-level/soak.test.js'

/** A project that needs no network, and so no extra certificates. Reading them can double the time that Node takes to start. */
const offline = (name, { env, ...test }, plugins = [fromBundle('plain')]) => ({
  plugins,
  test: {
    ...common,
    ...test,
    name,
    env: { NODE_EXTRA_CA_CERTS: '', ...env },
    server: { deps: { external: BUNDLED } },
    // These start no server or browser, so it takes a third worker to fill two cores. Another number needs another group.
    maxWorkers: Math.max(3, availableParallelism() - 1),
    sequence: { groupOrder: 1 },
  },
})

const asShared = (role) => offline(role, { include: WHEN_SHARED, env: { SHELF_TEST_ROLE: role } })

/** Those, and the tests of several openers that need no holder, also run on PostgreSQL. */
const ON_POSTGRES = [
  ...WHEN_SHARED,
  'test/live/follow*.test.js',
  'test/backends/shared/{together,versions,computations}.test.js',
]

const withServer = (name, include, env) => ({
  test: { ...common, name, include, env, globalSetup: 'test/support/postgres/global-setup.js' },
})

export default defineConfig({
  test: {
    globalSetup: 'test/support/build.js',
    // Many tests wait for timers or child processes, so even two cores are not kept busy by one worker.
    maxWorkers: Math.max(2, availableParallelism() - 1),
    projects: [
      offline('library', {
        include: ['test/**/*.test.{js,ts}'],
        exclude: ['test/{browser,package,postgres,runtimes,windows}/**', LANGGRAPH_SUITE, SOAK],
      }),
      offline('langgraph', { include: [LANGGRAPH_SUITE], globals: true }),
      offline('soak', { include: [SOAK] }, []),
      offline('tiny-pages', { include: WITH_TINY_PAGES }, [fromBundle('tiny-pages')]),
      asShared('holder'),
      asShared('guest'),
      withServer('postgres', ['test/postgres/*.test.js']),
      withServer('postgres-shelf', ON_POSTGRES, { SHELF_TEST_ROLE: 'postgres' }),
      { test: { ...common, name: 'browser', include: ['test/browser/*.test.{js,ts}'] } },
      { test: { ...common, name: 'package', include: ['test/package/*.test.{js,ts}'] } },
      { test: { ...common, name: 'runtimes', include: ['test/runtimes/*.test.js'] } },
    ],
  },
})
