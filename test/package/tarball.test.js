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
  const others = [
    ...['index.js.map', 'one-file.js', 'browser.js', 'browser-split.js', 'cli.js'].map((file) => `dist/${file}`),
    ...['dist/cjs/browser-or-node.js', 'dist/cjs/package.json'],
  ]
  expect(
    files.filter((file) => !/^(docs\/|dist\/(cli|parts|browser-parts)\/|(README|CHANGELOG)\.md$)/.test(file)).sort(),
  ).toEqual(['LICENSE', 'package.json', ...builds, ...others].sort())
})

test.each([
  ['cli.js', 'cli'],
  ['index.js', 'parts'],
  ['browser-split.js', 'browser-parts'],
])('it has the chunks that %s can load, and no others', (entry, folder) => {
  const reached = new Set([`package/dist/${entry}`])
  for (const file of reached) {
    const imports = execute(workspace, 'tar', '-xOf', tarball, file).matchAll(/(?:from|import\(?)\s*"(\.\/[^"]+\.js)"/g)
    for (const [, chunk] of imports) reached.add(posix.join(file, '..', chunk))
  }
  const files = execute(workspace, 'tar', '-tf', tarball).split('\n')
  expect(reached.size).toBeGreaterThan(1)
  const chunks = files.filter((file) => file.startsWith(`package/dist/${folder}/`) && !file.endsWith('.js.map'))
  expect(new Set([`package/dist/${entry}`, ...chunks])).toEqual(reached)
})

test('publint finds no error and no warning', () => {
  expect(execute(CHECKOUT, 'npx', '--no', 'publint', 'run', tarball, '--strict', '--level', 'warning')).toContain(
    'All good',
  )
})

test('are-the-types-wrong finds no problem', () => {
  expect(execute(CHECKOUT, 'npx', '--no', 'attw', tarball, '--no-definitely-typed')).toContain('No problems found')
})
