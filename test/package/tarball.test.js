import { beforeAll, expect, test } from 'vitest'
import { CHECKOUT, execute, pack, useWorkspace } from './project.js'

const workspace = useWorkspace()
let tarball

beforeAll(() => {
  tarball = pack(workspace)
})

test('the tarball holds the builds, their declarations and the manual, and nothing else', () => {
  const files = execute(workspace, 'tar', '-tf', tarball).replaceAll('package/', '').split('\n')
  expect(files).toContain('docs/install.md')
  expect(files.filter((file) => !/^(docs\/|(README|CHANGELOG)\.md$)/.test(file)).sort()).toEqual([
    'LICENSE',
    'dist/browser.js',
    'dist/cjs/browser-or-node.js',
    'dist/cjs/index.d.ts',
    'dist/cjs/index.js',
    'dist/cjs/keyv.d.ts',
    'dist/cjs/keyv.js',
    'dist/cjs/langgraph.d.ts',
    'dist/cjs/langgraph.js',
    'dist/cjs/package.json',
    'dist/cjs/postgres.d.ts',
    'dist/cjs/postgres.js',
    'dist/cli.js',
    'dist/index.d.ts',
    'dist/index.js',
    'dist/keyv.d.ts',
    'dist/keyv.js',
    'dist/langgraph.d.ts',
    'dist/langgraph.js',
    'dist/postgres.d.ts',
    'dist/postgres.js',
    'package.json',
  ])
})

test('publint finds no error and no warning', () => {
  expect(execute(CHECKOUT, 'npx', '--no', 'publint', 'run', tarball, '--strict', '--level', 'warning')).toContain(
    'All good',
  )
})

test('are-the-types-wrong finds no problem', () => {
  expect(execute(CHECKOUT, 'npx', '--no', 'attw', tarball, '--no-definitely-typed')).toContain('No problems found')
})
