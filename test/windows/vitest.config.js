// The tests that run in Node for Windows. wine.js prepares a copy of the project for them.

const project = (name, include, env) => ({
  test: {
    name,
    include,
    env,
    pool: 'forks',
    execArgv: ['--expose-gc'],
    testTimeout: 120_000,
    hookTimeout: 120_000,
    tags: [{ name: 'slow', timeout: 600_000 }],
    experimental: { viteModuleRunner: false, nodeLoader: false },
  },
})

export default {
  test: {
    maxWorkers: 2,
    projects: [project('windows', ['test/{shelf,live,cli,backends,compatibility,platform,windows}/**/*.test.js'])],
  },
}
