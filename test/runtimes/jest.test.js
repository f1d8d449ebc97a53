import { cpSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { transformSync } from 'esbuild'
import { beforeAll, describe, expect, test } from 'vitest'
import { install, pack, useWorkspace } from '../package/project.js'
import { snippets } from '../package/snippets.js'
import { temporaryDirectory } from '../support/fixture.js'
import { contentsOf } from '../support/storage.js'
import { start } from './child.js'
import { tool } from './tools.js'

const workspace = useWorkspace()
let jest
let project

beforeAll(() => {
  jest = join(tool('jest', 'jest-environment-jsdom'), 'bin/jest.js')
  project = install(workspace, pack(workspace), 'memory-level@3')
  cpSync(join(import.meta.dirname, 'jest'), project.directory, { recursive: true })
  const kinds = readFileSync(join(import.meta.dirname, '../codec/kinds.js'), 'utf8')
  project.write('kinds.cjs', transformSync(kinds, { format: 'cjs' }).code)
  project.write('manual.spec.cjs', snippets('runtimes.md', 'js jest')[0])
}, 600_000)

/** Jest must pass `suites` files, end by itself, and print no warning. */
async function expectToPass(pattern, suites, config, { flags = ['--runInBand'], nodeOptions = [] } = {}) {
  const all = {
    testMatch: [`<rootDir>/${pattern}`],
    cacheDirectory: join(workspace, 'cache'),
    testTimeout: 60_000,
    workerGracefulExitTimeout: 60_000,
    ...config,
  }
  const command = [process.execPath, ...nodeOptions, jest, '--no-watchman', '--config', JSON.stringify(all), ...flags]
  const { code, stderr } = await start(command, { cwd: project.directory }).ended
  expect(code, stderr).toBe(0)
  expect(stderr).toContain(`Test Suites: ${suites} passed, ${suites} total`)
  expect(stderr).not.toMatch(/(?<!Experimental)Warning|torn down|did not exit|failed to exit/)
}

describe.each(['jsdom', 'node'])('in the %s environment', (testEnvironment) => {
  test.each([
    ['real', false],
    ['fake', true],
  ])("values are exact with %s timers, and the manual's test passes", async (_, enableGlobally) => {
    await expectToPass('{values,manual}.spec.cjs', 2, { testEnvironment, fakeTimers: { enableGlobally } })
  })

  // Node warns of more than ten listeners.
  test.each([
    ['--runInBand', 11],
    ['--maxWorkers=2', 2],
  ])('with %s, shelves that are left open keep their edits, and Jest ends', async (flag, count) => {
    const paths = Array.from({ length: count }, () => temporaryDirectory())
    for (const [index, path] of paths.entries()) {
      const source = `
        const { Shelf } = require('level-shelf')
        test('leaves an edit unsaved', async () => {
          const shelf = await Shelf.open(${JSON.stringify(path)}, { mode: '${index % 2 ? 'autosave' : 'writeback'}' })
          const state = await shelf.getOrInsert('state', {})
          state.at = new Date(${index})
        })`
      project.write(`open-${count}-${index}.spec.cjs`, source)
    }
    // With no record of short runs, Jest does start its workers.
    await expectToPass(`open-${count}-*.spec.cjs`, count, { testEnvironment }, { flags: [flag, '--no-cache'] })
    for (const [index, path] of paths.entries()) {
      expect(await contentsOf(path)).toEqual({ state: { at: new Date(index) } })
    }
  })

  test('an ES module can import it', async () => {
    const [manual] = snippets('runtimes.md', 'js jest')
    project.write('manual.spec.mjs', manual.replace(/const (.*) = require\((.*)\)/g, 'import $1 from $2'))
    const config = { testEnvironment, transform: {}, testEnvironmentOptions: { customExportConditions: ['node'] } }
    await expectToPass('manual.spec.mjs', 1, config, { nodeOptions: ['--experimental-vm-modules'] })
  })
})
