// Follows the esbuild recipe of docs/install.md.

import { cpSync, mkdtempSync } from 'node:fs'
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

beforeAll(() => {
  project = install(workspace, pack(workspace))
  project.borrow('esbuild')
  project.write('app.js', APP)
}, 600_000)

test.each([
  ['ESM', recipe, 'app.mjs'],
  ['CommonJS', recipe.replace("'esm'", "'cjs'").replace('app.mjs', 'app.cjs'), 'app.cjs'],
])('a bundle in %s runs with level beside it, and without level-shelf', (_, script, bundle) => {
  project.node('bundle.mjs', script)
  const deployed = mkdtempSync(join(workspace, 'deployed-'))
  const filter = (path) => !/node_modules.(level-shelf|js-tokens|esbuild|\.bin)$/.test(path)
  cpSync(join(project.directory, 'node_modules'), join(deployed, 'node_modules'), { recursive: true, filter })
  cpSync(join(project.directory, 'out', bundle), join(deployed, bundle))
  expect([1, 2].map(() => execute(deployed, process.execPath, bundle))).toEqual(['true 1', 'true 2'])
})
