// The tests that run in Node for Windows. wine.js prepares a copy of the project for them.

/** All that is about files, locks and processes, and the main behaviour tests. Under Wine each open takes long. */
const FILES = [
  'windows/*',
  'backends/directory/{backup,compact,empty-files,kills,lock,marker,reader,repair,writer}',
  'backends/directory/journal/*',
  'backends/shared/{exits,kills,takeover,together}',
  'platform/exit/hooks',
  'compatibility/{fixtures,format-2,upgrade}',
  'cli/{export,import,keys,maintenance,shared}',
  'live/{autosave,consistency,large-values,modes}',
  'shelf/operations/*',
  'shelf/{expiry/expiry,recipes/checkpoints,recipes/cache,transactions/transaction,transactions/migrations,transfer/*}',
]

export default {
  test: {
    name: 'windows',
    include: FILES.map((name) => `test/${name}.test.js`),
    tags: [{ name: 'slow', timeout: 600_000 }, { name: 'posix' }, { name: 'windows' }],
    pool: 'forks',
    maxWorkers: 3,
    execArgv: ['--expose-gc'],
    testTimeout: 120_000,
    hookTimeout: 120_000,
    // Vite cannot resolve a path under Wine, so Node loads the tests as they are.
    experimental: { viteModuleRunner: false, nodeLoader: false },
  },
}
