import { readFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { join } from 'node:path'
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

/** `pickle.dumps({'a': {1}}, 4)` */
const PICKLE = '8004950e000000000000007d948c0161948f94284b0190732e'

// Each entry point is a bundle of its own, and they must still know each other's errors and functions.
const WITH_PYTHON_AND_FUNCTIONS = `
  import { Shelf, ShelfError } from 'level-shelf'
  import { PortableFunction, portable } from 'level-shelf/functions'
  import { readPickle, readShelve } from 'level-shelf/python'
  async function main(): Promise<void> {
    const bytes = Uint8Array.from('${PICKLE}'.match(/../g) ?? [], (pair) => Number.parseInt(pair, 16))
    const { a } = readPickle<{ a: Set<number> }>(bytes)
    const options = { secret: new Uint8Array(32), types: { PortableFunction } }
    const shelf = await Shelf.memory<{ has: (n: number) => boolean }>(options)
    await shelf.set('has', portable((n: number) => a.has(n), { a }))
    const failure = await readShelve('missing').next().catch((error: unknown) => error)
    console.log((await shelf.get('has'))?.(1), failure instanceof ShelfError)
  }
  main()`

/** Writes the paths of the files that a program imports or requires to loaded.txt. */
const LIST_LOADED = `
  const { appendFileSync } = require('node:fs')
  const hooks = \`import { appendFileSync } from 'node:fs'
    export function load(url, context, next) {
      if (url.startsWith('file:')) appendFileSync('loaded.txt', new URL(url).pathname + ' ')
      return next(url, context)
    }\`
  if (require('node:worker_threads').isMainThread) {
    require('node:fs').writeFileSync('loaded.txt', '')
    require('node:module').register('data:text/javascript,' + encodeURIComponent(hooks))
    process.on('exit', () => appendFileSync('loaded.txt', Object.keys(require.cache).join(' ')))
  }`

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
    for (const file of ['entries.mts', 'entries.cts']) project.write(file, WITH_PYTHON_AND_FUNCTIONS)
    // With `preserve`, the imports of a CommonJS file would stay as they are.
    const entries = options.module === 'preserve' ? ['entries.mts'] : ['entries.mts', 'entries.cts']
    const files = ['typed.mts', 'typed.cts', 'postgres.mts', ...entries]
    project.write('tsconfig.json', JSON.stringify({ compilerOptions, files }))
    project.run(process.execPath, tsc)
    for (const file of ['typed.mjs', 'typed.cjs']) expect(project.run(process.execPath, `${outDir}/${file}`)).toBe('2')
    for (const file of entries) {
      for (const nodeOptions of [[], ['--no-experimental-require-module']]) {
        expect(project.run(process.execPath, ...nodeOptions, `${outDir}/${file.replace(/ts$/, 'js')}`)).toBe(
          'true true',
        )
      }
    }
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

  test('the code for a file format is loaded only for such a file', () => {
    project.write('list-loaded.cjs', LIST_LOADED)
    project.write('open.mjs', `import { Shelf } from 'level-shelf'${roundTrip('lazy.shelf')}`)
    project.write('data.yaml', 'a: 1')
    project.write('data.csv', 'id,name\n1,ada')
    project.write('data.pickle', Buffer.from(PICKLE, 'hex'))
    const formatsLoadedBy = (...args) => {
      project.run(process.execPath, '--require', './list-loaded.cjs', ...args)
      const files = readFileSync(join(project.directory, 'loaded.txt'), 'utf8').trim().split(' ')
      // A bundle names each of its sources in a comment.
      const loaded = files.map((file) => file + (file.includes('level-shelf/dist/') ? readFileSync(file, 'utf8') : ''))
      const signs = {
        yaml: 'node_modules/yaml/',
        csv: 'node_modules/papaparse/',
        pickle: '// lib/formats/python/unpickle/',
      }
      return Object.keys(signs).filter((format) => loaded.some((text) => text.includes(signs[format])))
    }
    const command = (...args) => formatsLoadedBy('node_modules/level-shelf/dist/cli.js', ...args)
    expect([formatsLoadedBy('open.mjs'), command('list', 'lazy.shelf', '--values')]).toEqual([[], []])
    expect(command('import', 'lazy.shelf', 'data.yaml')).toEqual(['yaml'])
    expect(command('import', 'lazy.shelf', 'data.csv', '--key', 'id')).toEqual(['csv'])
    expect(command('import', 'lazy.shelf', 'data.pickle')).toEqual(['pickle'])
  })

  test('a plain script loads under 450 KB of the library, and the rest when it asks for it', () => {
    project.write('list-loaded.cjs', LIST_LOADED)
    const bytesLoadedBy = (options) => {
      const script = roundTrip('plain.shelf').replace(".shelf'", `.shelf', ${JSON.stringify(options)}`)
      project.write('plain.mjs', `import { Shelf } from 'level-shelf'${script}`)
      project.run(process.execPath, '--require', './list-loaded.cjs', 'plain.mjs')
      const files = readFileSync(join(project.directory, 'loaded.txt'), 'utf8').trim().split(' ')
      const ours = files.filter((file) => file.includes('level-shelf/dist/'))
      return ours.reduce((sum, file) => sum + readFileSync(file).length, 0)
    }
    expect(bytesLoadedBy({})).toBeLessThan(450_000)
    expect(bytesLoadedBy({ mode: 'autosave', shared: true })).toBeGreaterThan(450_000)
  })

  test('an error from a part that is loaded on demand is the same ShelfError, and its stack has plain names', () => {
    const source = `
      import { Shelf, ShelfError } from 'level-shelf'
      const shelf = await Shelf.memory()
      const errors = await Promise.all(
        [Shelf.open('nowhere', { flag: 'w', shared: true }), Shelf.repair('nowhere', 'other'), shelf.import(['{'])].map(
          (call) => call.catch((error) => error instanceof ShelfError),
        ),
      )
      await shelf.close()
      const { stack } = await shelf.get('key').catch((error) => error)
      console.log(errors.join(), Shelf.name, ShelfError.name, stack.includes('at Shelf.get ('))`
    expect(project.node('errors.mjs', source)).toBe('true,true,true Shelf ShelfError true')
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
