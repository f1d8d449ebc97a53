// Follows the esbuild recipe of docs/install.md.

import { cpSync, existsSync, mkdtempSync } from 'node:fs'
import { join } from 'node:path'
import { beforeAll, expect, test } from 'vitest'
import { execute, install, pack, useWorkspace } from './project.js'
import { snippets } from './snippets.js'

const workspace = useWorkspace()
const [recipe] = snippets('install.md', 'js bundler')
let project

// The edit is left to be saved at exit.
const APP = `
  import { Shelf } from 'level-shelf'
  class Dog { tricks = 0 }
  Shelf.open('state', { mode: 'autosave', types: { Dog } }).then(async (shelf) => {
    const dog = await shelf.getOrInsert('dog', new Dog())
    console.log(dog instanceof Dog, ++dog.tricks)
    process.exit()
  })`

// Every way to LevelDB must give the message, at a second try too.
const FAILING_APP = `
  import { Shelf } from 'level-shelf'
  async function main() {
    for (const options of [{}, {}, { shared: true }, { flag: 'r' }]) {
      await Shelf.open('unmade', options).catch((error) => console.log(error.message))
    }
  }
  main()`

const FORMATS = [
  ['ESM', recipe, 'app.mjs'],
  ['CommonJS', recipe.replace("'esm'", "'cjs'").replace('app.mjs', 'app.cjs'), 'app.cjs'],
]

beforeAll(() => {
  project = install(workspace, pack(workspace))
  project.borrow('esbuild')
  project.write('app.js', APP)
  project.write('failing.js', FAILING_APP)
}, 600_000)

test.each(FORMATS)('a bundle in %s runs with level beside it, and without level-shelf', (_, script, bundle) => {
  project.node('bundle.mjs', script)
  const deployed = mkdtempSync(join(workspace, 'deployed-'))
  const filter = (path) => !/node_modules.(level-shelf|js-tokens|esbuild|\.bin)$/.test(path)
  cpSync(join(project.directory, 'node_modules'), join(deployed, 'node_modules'), { recursive: true, filter })
  cpSync(join(project.directory, 'out', bundle), join(deployed, bundle))
  expect([1, 2].map(() => execute(deployed, process.execPath, bundle))).toEqual(['true 1', 'true 2'])
})

test.each(FORMATS)('a bundle in %s that has level in it says to leave that external', (_, script, bundle) => {
  project.node('bundle.mjs', script.replace("'level', ", '').replace('app.js', 'failing.js'))
  const message = expect.stringMatching(/^SHELF_UNSUPPORTED: .* leave "level" external.* external: \['level'\]/)
  expect(project.run(process.execPath, join('out', bundle)).split('\n')).toEqual(Array(4).fill(message))
  expect(existsSync(join(project.directory, 'unmade'))).toBe(false)
})

test.each(FORMATS)('a bundle in %s that is shipped without level says to install it', (_, script, bundle) => {
  project.node('bundle.mjs', script.replace('app.js', 'failing.js'))
  const deployed = mkdtempSync(join(workspace, 'deployed-'))
  cpSync(join(project.directory, 'out', bundle), join(deployed, bundle))
  const message = expect.stringMatching(/^SHELF_UNSUPPORTED: .* npm install level@10/)
  expect(execute(deployed, process.execPath, bundle).split('\n')).toEqual(Array(4).fill(message))
})

// With conditions of its own, esbuild drops `module`, and so resolves as Jest does.
test.each([[undefined], [['worker']]])('require gives a bundle for the web the browser build (%j)', (conditions) => {
  project.write('page.cjs', "console.log(require('level-shelf').Shelf)")
  const options = { entryPoints: ['page.cjs'], bundle: true, metafile: true, write: false, conditions }
  const source = `
    import { build } from 'esbuild'
    console.log(Object.keys((await build(${JSON.stringify(options)})).metafile.inputs).join())`
  const inputs = project.node('web.mjs', source)
  expect(inputs).toContain('level-shelf/dist/browser.js')
  expect(inputs).not.toMatch(/cjs\/index\.js|classic-level/)
})

/** Bundles a program that opens a shelf, with code splitting. Gives the bytes that it loads at once, and those in all. */
function splitSizes(options) {
  project.write('opener.js', "import { Shelf } from 'level-shelf'\nawait Shelf.open('state')")
  const all = { entryPoints: ['opener.js'], bundle: true, splitting: true, format: 'esm', outdir: 'split', ...options }
  const source = `
    import { build } from 'esbuild'
    const { outputs } = (await build({ ...${JSON.stringify(all)}, external: ['level'], minify: true, metafile: true })).metafile
    const eager = new Set(['split/opener.js'])
    for (const file of eager) {
      for (const { kind, path, external } of outputs[file].imports) if (kind === 'import-statement' && !external) eager.add(path)
    }
    console.log(JSON.stringify([[...eager], Object.keys(outputs)].map((files) => files.reduce((sum, file) => sum + outputs[file].bytes, 0))))`
  return JSON.parse(project.node('split.mjs', source))
}

// Rollup with `file`, and a worker in Vite, refuse a dynamic import of code that they bundle.
test.each(['browser', 'node'])('a bundle for %s needs no chunks', (platform) => {
  const [eager, all] = splitSizes({ platform })
  expect(eager).toBe(all)
})

test('with the condition level-shelf-split, a page loads less than two thirds of the library at once', () => {
  const [eager] = splitSizes({ conditions: ['level-shelf-split', 'module'] })
  expect(eager).toBeLessThan((splitSizes({})[1] * 2) / 3)
})
