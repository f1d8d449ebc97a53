// Vitest would compile each file of lib/ for each project, and load it again for each test file, which takes longer
// than most tests do. So the modules that the tests import are bundled once, and Node loads the bundle itself.

import { existsSync, readdirSync, readFileSync, rmSync } from 'node:fs'
import { dirname, join, relative, resolve, sep } from 'node:path'
import { build } from 'esbuild'

const TESTS = join(import.meta.dirname, '..')
const LIB = join(TESTS, '../lib')
const BUNDLES = join(TESTS, '.bundles')

/** The files that are bundles already, which Vitest leaves to Node. */
export const BUNDLED = [/\/test\/\.bundles\//, /\/dist\/index\.js$/]

const tinyPages = {
  name: 'tiny-pages',
  setup(bundler) {
    bundler.onResolve({ filter: /\/sizes\.js$/ }, () => ({ path: join(import.meta.dirname, 'tiny-pages.js') }))
  },
}

/** The esbuild plugins of each bundle. */
const VARIANTS = { plain: [], 'tiny-pages': [tinyPages] }

/** The modules of lib/ that a test imports. Text that only looks like an import names no file. */
function importedModules() {
  const sources = readdirSync(TESTS, { recursive: true }).filter((name) => /^\w.*\.[jt]s$/.test(name))
  const imports = sources.flatMap((name) => [
    ...readFileSync(join(TESTS, name), 'utf8').matchAll(/(?:from |import\(?) ?'(?:\.\.\/)+lib\/(.+?)\.[jt]s'/g),
  ])
  return [...new Set(imports.map(([, module]) => join(LIB, `${module}.ts`)))].filter(existsSync)
}

export async function bundleLibrary() {
  rmSync(BUNDLES, { recursive: true, force: true })
  const entryPoints = importedModules()
  for (const [variant, plugins] of Object.entries(VARIANTS)) {
    await build({
      entryPoints,
      plugins,
      outbase: LIB,
      outdir: join(BUNDLES, variant),
      bundle: true,
      splitting: true,
      sourcemap: true,
      keepNames: true,
      packages: 'external',
      platform: 'node',
      target: 'node20.19',
      format: 'esm',
      logLevel: 'warning',
    })
  }
}

/** A Vite plugin that leads the imports from lib/ to a bundle. */
export function fromBundle(variant) {
  return {
    name: 'from-bundle',
    enforce: 'pre',
    resolveId(source, importer) {
      // Vitest gives an import whose path is computed from the root.
      const path = source.startsWith('../') ? resolve(dirname(importer), source) : join(TESTS, '..', source)
      if (path.startsWith(LIB + sep)) return join(BUNDLES, variant, relative(LIB, path).replace(/\.ts$/, '.js'))
    },
  }
}
