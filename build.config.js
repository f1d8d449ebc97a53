// Builds dist/. docs/internals/architecture.md says what each build is for.

import { chmodSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { bundle, inOneFile, split } from './build.bundle.js'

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

for (const folder of ['parts', 'browser-parts', 'cli']) rmSync(inRoot('dist', folder), { recursive: true, force: true })
const LIBRARY = inRoot('lib/index.ts')
// Without spaces and comments there is a quarter less to load. Names stay, and lines stay short, for stack traces.
await bundle(split({ ...node, minifyWhitespace: true, lineLimit: 100, sourcemap: true }, LIBRARY, 'parts'))
// Bundlers get one file. A dynamic import fails a Rollup build with `file`, and a worker in Vite 7. Under Rollup 4.40 it
// also hangs a program that awaits `Shelf.open` at its top level.
await bundle({ ...node, plugins: [inOneFile], outfile: 'dist/one-file.js' })
// For loaders such as Jest's, which cannot require an ES module. That goes for js-tokens too, so it is bundled in.
await bundle({
  ...node,
  ...commonJs,
  plugins: [inOneFile],
  packages: 'bundle',
  external: ['level', 'abstract-level'],
  footer: { js: `/*! Includes js-tokens.\n\n${readFileSync(inRoot('node_modules/js-tokens/LICENSE'))}*/` },
  outfile: 'dist/cjs/index.js',
})
// Only a browser needs a hash in script, so that is bundled in, and is no dependency of the package.
const browser = {
  ...node,
  platform: 'browser',
  target: 'es2022',
  plugins: [browserTwin],
  alias: { '@noble/hashes/sha2.js': inRoot('node_modules/@noble/hashes/sha2.js') },
  footer: { js: `/*! Includes @noble/hashes.\n\n${readFileSync(inRoot('node_modules/@noble/hashes/LICENSE'))}*/` },
}
await bundle({ ...browser, plugins: [browserTwin, inOneFile], outfile: 'dist/browser.js' })
await bundle(split({ ...browser, entryPoints: { 'browser-split': 'lib/index.ts' } }, LIBRARY, 'browser-parts'))
const postgres = { ...node, entryPoints: ['lib/postgres.ts'] }
await bundle({ ...postgres, outfile: 'dist/postgres.js' })
await bundle({ ...postgres, ...commonJs, outfile: 'dist/cjs/postgres.js' })
const ON_THE_LIBRARY = {
  python: 'lib/python.ts',
  functions: 'lib/functions.ts',
  keyv: 'lib/adapters/keyv/index.ts',
  langgraph: 'lib/adapters/langgraph/index.ts',
}
for (const [name, source] of Object.entries(ON_THE_LIBRARY)) {
  const entry = { ...node, entryPoints: [source] }
  await bundle({ ...entry, plugins: [mainBundle('level-shelf'), textDecoder], outfile: `dist/${name}.js` })
  // dist/cjs has a manifest of its own, so in a linked install it could not find the package by its name.
  await bundle({
    ...entry,
    ...commonJs,
    plugins: [mainBundle('./index.js'), textDecoder],
    outfile: `dist/cjs/${name}.js`,
  })
}
const command = { ...node, entryPoints: { cli: 'lib/cli/main.ts' }, plugins: [textDecoder] }
await bundle(split(command, inRoot('lib/cli/program.ts'), 'cli'))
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
