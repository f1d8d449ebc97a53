import { createRequire } from 'node:module'
import { beforeAll, describe, expect, test } from 'vitest'
import { TSC } from '../../build.declarations.js'
import { commit, install, pack, useWorkspace } from './project.js'

const workspace = useWorkspace()

/** The TypeScript 5 that are-the-types-wrong brings. */
const OLD_TSC = createRequire(createRequire(import.meta.url).resolve('@arethetypeswrong/core/package.json')).resolve(
  'typescript/bin/tsc',
)

const roundTrip = (location) => `
  Shelf.open('${location}').then(async (shelf) => {
    await shelf.set('set', new Set([1n]))
    console.log(await shelf.get('set'))
    await shelf.close()
  })`

// The second open fails unless the first was disposed of.
const TYPED_PROGRAM = `
  import { Shelf, type ShelfOptions } from 'level-shelf'
  const options: ShelfOptions<{ seen: Date[] }> = { mode: 'writeback', lockTimeout: 0 }
  async function visit(flag: 'n' | 'w'): Promise<number> {
    await using shelf = await Shelf.open<{ seen: Date[] }>('typed.shelf', { ...options, flag })
    // @ts-expect-error
    await shelf.has('unknown')
    return (await shelf.getOrInsert('seen', [])).push(new Date())
  }
  visit('n').then(() => visit('w')).then(console.log)`

const ON_POSTGRES = `
  import { Shelf } from 'level-shelf'
  import { postgres } from 'level-shelf/postgres'
  export const open = (url?: string) => Shelf.open(postgres(url, { name: 'state' }))`

const REQUIRE_TYPED = `
  import library = require('level-shelf')
  const { Shelf } = library
  type ShelfOptions<T extends object> = library.ShelfOptions<T>`

describe.each([
  ['the tarball', pack],
  ['a git URL', commit],
])('installed from %s', (_, source) => {
  let project

  beforeAll(() => {
    project = install(workspace, source(workspace))
    for (const name of ['@types/node', 'keyv', '@langchain']) project.borrow(name)
  }, 600_000)

  test('it can be imported', () => {
    const output = project.node('import.mjs', `import { Shelf } from 'level-shelf'${roundTrip('import.shelf')}`)
    expect(output).toBe('Set(1) { 1n }')
  })

  test.each([
    ['can', []],
    ['cannot', ['--no-experimental-require-module']],
  ])('it can be required by a loader that %s require ES modules', (_, nodeOptions) => {
    const source = `const { Shelf } = require('level-shelf')${roundTrip('require.shelf')}`
    expect(project.node('require.cjs', source, ...nodeOptions)).toBe('Set(1) { 1n }')
  })

  test('import and require give the same classes', () => {
    const source = `import('level-shelf').then(({ Shelf }) => console.log(Shelf === require('level-shelf').Shelf))`
    expect(project.node('both.cjs', source)).toBe('true')
  })

  test.each([
    ['nodenext resolution', TSC, { module: 'nodenext', lib: ['es2022'], types: ['node'] }],
    ['bundler resolution', TSC, { module: 'preserve', moduleResolution: 'bundler' }],
    ['TypeScript 5', OLD_TSC, { module: 'node16' }],
  ])('under %s, ESM and CommonJS programs with await using compile and run', (name, tsc, options) => {
    const outDir = name.replace(' ', '-')
    const compilerOptions = { strict: true, target: 'es2022', types: [], skipLibCheck: false, outDir, ...options }
    project.write('typed.mts', TYPED_PROGRAM)
    project.write('typed.cts', TYPED_PROGRAM.replace(/import .*/, REQUIRE_TYPED))
    project.write('postgres.mts', ON_POSTGRES)
    project.write(
      'tsconfig.json',
      JSON.stringify({ compilerOptions, files: ['typed.mts', 'typed.cts', 'postgres.mts'] }),
    )
    project.run(process.execPath, tsc)
    for (const file of ['typed.mjs', 'typed.cjs']) expect(project.run(process.execPath, `${outDir}/${file}`)).toBe('2')
  })

  test.each([[[]], [['--no-experimental-require-module']]])(
    'without pg, PostgreSQL says what to install (%s)',
    (nodeOptions) => {
      const source = `
      const { Shelf, ShelfError } = require('level-shelf')
      const { postgres } = require('level-shelf/postgres')
      Shelf.open(postgres('postgres:///app?host=' + __dirname)).catch((error) => console.log(error instanceof ShelfError, error.message))`
      expect(project.node('no-pg.cjs', source, ...nodeOptions)).toMatch(/^true SHELF_UNSUPPORTED: .* npm install pg$/)
    },
  )

  test.each([[[]], [['--no-experimental-require-module']]])(
    'the adapters work beside their frameworks (%s)',
    (nodeOptions) => {
      const source = `
      const { Shelf } = require('level-shelf')
      const { KeyvShelf } = require('level-shelf/keyv')
      const { ShelfStore } = require('level-shelf/langgraph')
      const { Keyv } = require('keyv')
      Shelf.memory().then(async (shelf) => {
        const [keyv, store] = [new Keyv(new KeyvShelf(shelf)), new ShelfStore(shelf)]
        await keyv.set('a', 1)
        await store.put(['users'], 'ada', { id: 2n })
        console.log(await keyv.get('a'), (await store.get(['users'], 'ada')).value)
      })`
      expect(project.node('adapters.cjs', source, ...nodeOptions)).toBe('1 { id: 2n }')
    },
  )

  test('the shelf command reads what the library wrote', () => {
    project.node('write.mjs', `import { Shelf } from 'level-shelf'${roundTrip('command.shelf')}`)
    expect(project.run('npx', '--no', 'shelf', 'export', 'command.shelf')).toContain('"$":"Set"')
  })

  test("the library loads neither the command's dependencies nor an adapter's framework", () => {
    project.write(
      'refuse.mjs',
      `export function resolve(specifier, context, next) {
        if (/commander|jsonc-parser|keyv|langchain/.test(specifier)) throw new Error(specifier)
        return next(specifier, context)
      }`,
    )
    const source = `
      require('node:module').register('./refuse.mjs', require('node:url').pathToFileURL(__filename))
      import('level-shelf').then(async ({ Shelf }) => {
        await Shelf.open('loaded.shelf')
        require('level-shelf')
        console.log(Object.keys(require.cache).join())
      })`
    const loaded = project.node('loaded.cjs', source, '--no-experimental-require-module')
    expect(loaded).toContain('classic-level')
    expect(loaded).not.toMatch(/commander|jsonc-parser|keyv|langchain/)
  })
})
