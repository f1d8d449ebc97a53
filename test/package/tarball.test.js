import { posix } from 'node:path'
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
  const builds = ['index', 'postgres', 'keyv', 'langgraph', 'python', 'functions'].flatMap((entry) =>
    ['dist', 'dist/cjs'].flatMap((folder) => [`${folder}/${entry}.js`, `${folder}/${entry}.d.ts`]),
  )
  const others = ['dist/browser.js', 'dist/cjs/browser-or-node.js', 'dist/cjs/package.json', 'dist/cli.js']
  expect(files.filter((file) => !/^(docs\/|dist\/cli\/|(README|CHANGELOG)\.md$)/.test(file)).sort()).toEqual(
    ['LICENSE', 'package.json', ...builds, ...others].sort(),
  )
})

test('it has the chunks that the command can load, and no others', () => {
  const reached = new Set(['package/dist/cli.js'])
  for (const file of reached) {
    const imports = execute(workspace, 'tar', '-xOf', tarball, file).matchAll(/(?:from |import ?\(?)"(\.\/[^"]+\.js)"/g)
    for (const [, chunk] of imports) reached.add(posix.join(file, '..', chunk))
  }
  const files = execute(workspace, 'tar', '-tf', tarball).split('\n')
  expect(reached.size).toBeGreaterThan(1)
  expect(new Set(files.filter((file) => file.startsWith('package/dist/cli')))).toEqual(reached)
})

test('publint finds no error and no warning', () => {
  expect(execute(CHECKOUT, 'npx', '--no', 'publint', 'run', tarball, '--strict', '--level', 'warning')).toContain(
    'All good',
  )
})

test('are-the-types-wrong finds no problem', () => {
  expect(execute(CHECKOUT, 'npx', '--no', 'attw', tarball, '--no-definitely-typed')).toContain('No problems found')
})
