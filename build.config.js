// Builds dist/. Each entry is one bundle, because loading one file starts a short script sooner than loading fifty.

import { chmodSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { build } from 'esbuild'

const common = { absWorkingDir: import.meta.dirname, bundle: true, packages: 'external', logLevel: 'warning' }
const node = { ...common, entryPoints: ['lib/index.ts'], platform: 'node', target: 'node20.19', format: 'esm' }
const commonJs = { format: 'cjs', supported: { 'dynamic-import': false } }
const inRoot = (...parts) => join(import.meta.dirname, ...parts)

const browserTwin = {
  name: 'browser-twin',
  setup(bundler) {
    bundler.onResolve({ filter: /\/(platform|backends)\/index\.js$/ }, ({ resolveDir, path }) => ({
      path: join(resolveDir, path, '../browser.ts'),
    }))
  },
}

/** Takes the library from the main bundle, and `ShelfError` too, so that `instanceof` holds for every entry point. */
const mainBundle = (path) => ({
  name: 'main-bundle',
  setup(bundler) {
    bundler.onResolve({ filter: /^level-shelf$|\/shelf-error\.js$/ }, () => ({ path, external: true }))
  },
})

/** Bundles @exodus/bytes in, as Jest cannot require it, and its `engines` leave out Node 22.3 to 22.11. */
const textDecoder = {
  name: 'text-decoder',
  setup(bundler) {
    const prepend = (filter, text) =>
      bundler.onLoad({ filter }, ({ path }) => ({ contents: text + readFileSync(path) }))
    bundler.onResolve({ filter: /^@exodus\// }, ({ path }) => ({ path: fileURLToPath(import.meta.resolve(path)) }))
    const license = readFileSync(inRoot('node_modules/@exodus/bytes/LICENSE'))
    prepend(/@exodus.bytes.encoding\.js$/, `/*! Includes @exodus/bytes.\n\n${license}*/`)
    // This file uses the global TextDecoder as it loads, and Jest with jsdom has none.
    prepend(/@exodus.bytes.utf8\.node\.js$/, "import { TextDecoder } from 'node:util'\n")
  },
}

await build({ ...node, outfile: 'dist/index.js' })
// For loaders such as Jest's, which cannot require an ES module. That goes for js-tokens too, so it is bundled in.
await build({
  ...node,
  ...commonJs,
  packages: 'bundle',
  external: ['level', 'abstract-level'],
  footer: { js: `/*! Includes js-tokens.\n\n${readFileSync(inRoot('node_modules/js-tokens/LICENSE'))}*/` },
  outfile: 'dist/cjs/index.js',
})
// Only a browser needs a hash in script, so that is bundled in, and is no dependency of the package.
await build({
  ...node,
  platform: 'browser',
  target: 'es2022',
  plugins: [browserTwin],
  alias: { '@noble/hashes/sha2.js': inRoot('node_modules/@noble/hashes/sha2.js') },
  footer: { js: `/*! Includes @noble/hashes.\n\n${readFileSync(inRoot('node_modules/@noble/hashes/LICENSE'))}*/` },
  outfile: 'dist/browser.js',
})
const postgres = { ...node, entryPoints: ['lib/postgres.ts'] }
await build({ ...postgres, outfile: 'dist/postgres.js' })
await build({ ...postgres, ...commonJs, outfile: 'dist/cjs/postgres.js' })
const ON_THE_LIBRARY = {
  python: 'lib/python.ts',
  functions: 'lib/functions.ts',
  keyv: 'lib/adapters/keyv/index.ts',
  langgraph: 'lib/adapters/langgraph/index.ts',
}
for (const [name, source] of Object.entries(ON_THE_LIBRARY)) {
  const entry = { ...node, entryPoints: [source] }
  await build({ ...entry, plugins: [mainBundle('level-shelf'), textDecoder], outfile: `dist/${name}.js` })
  // dist/cjs has a manifest of its own, so in a linked install it could not find the package by its name.
  await build({
    ...entry,
    ...commonJs,
    plugins: [mainBundle('./index.js'), textDecoder],
    outfile: `dist/cjs/${name}.js`,
  })
}
// The command loads the code for a file format when it meets one.
rmSync(inRoot('dist/cli'), { recursive: true, force: true })
const entryPoints = { cli: 'lib/cli/main.ts' }
await build({
  ...node,
  entryPoints,
  plugins: [textDecoder],
  splitting: true,
  chunkNames: 'cli/[name]-[hash]',
  outdir: 'dist',
})
chmodSync(inRoot('dist/cli.js'), 0o755)

if (!process.argv.includes('--no-types')) {
  const { publicDeclarations } = await import('./build.declarations.js')
  for (const [entry, declarations] of Object.entries(publicDeclarations())) {
    for (const folder of ['dist', 'dist/cjs']) writeFileSync(inRoot(folder, `${entry}.d.ts`), declarations)
  }
}
// Jest with jsdom asks for the browser's build, but runs on Node. Unlike a bundler, it ignores the field `browser`.
writeFileSync(inRoot('dist/cjs/browser-or-node.js'), "module.exports = require('./index.js')\n")
const manifest = { type: 'commonjs', browser: { './index.js': '../browser.js' } }
writeFileSync(inRoot('dist/cjs/package.json'), `${JSON.stringify(manifest)}\n`)
