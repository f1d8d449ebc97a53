import { spawnSync } from 'node:child_process'
import { cpSync, mkdirSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { dirname, join } from 'node:path'
import { expect, test } from 'vitest'
import { freshPath } from './support/storage.js'

const ROOT = join(import.meta.dirname, '..')
const TABLE = ['lib/top.ts', 'lib/upper/', 'lib/'].map((layer) => `| \`${layer}\` | a job |\n`).join('')
const SOUND = {
  'docs/internals/architecture.md': TABLE,
  'lib/top.ts': "import './upper/a.js'",
  'lib/upper/a.ts': "import type { B } from '../b.js'",
  'lib/b.ts': '',
}

function project(files) {
  const root = freshPath()
  for (const [path, text] of Object.entries({ ...SOUND, ...files })) {
    mkdirSync(dirname(join(root, path)), { recursive: true })
    writeFileSync(join(root, path), text)
  }
  return root
}

function layoutProblems(cwd) {
  const { status, stderr } = spawnSync(process.execPath, [join(ROOT, 'lint.layers.js')], { cwd, encoding: 'utf8' })
  expect(status).toBe(stderr ? 1 : 0)
  return stderr.split('\n').filter(Boolean)
}

test('imports that point down pass', () => {
  expect(layoutProblems(project({}))).toEqual([])
})

test.each([
  [
    'a type from above',
    { 'lib/b.ts': "import type {\n  A,\n} from './upper/a.js'" },
    /^lib\/b.ts imports lib\/upper\/a.ts/,
  ],
  ['an export from above', { 'lib/b.ts': "export * from './top.js'" }, /^lib\/b.ts imports lib\/top.ts/],
  ['a dynamic import from above', { 'lib/b.ts': "await import('./top.js')" }, /^lib\/b.ts imports lib\/top.ts/],
  ['a folder without a row', { 'lib/new/c.ts': '' }, /^lib\/new\/ has no row/],
  [
    'a row without a folder',
    { 'docs/internals/architecture.md': `${TABLE}| \`lib/old/\` | |` },
    /^lib\/old\/ is in docs/,
  ],
])('the layout refuses %s', (_, files, problem) => {
  expect(layoutProblems(project(files))).toEqual([expect.stringMatching(problem)])
})

test('the linter refuses a circle of types', () => {
  const root = project({
    '.gitignore': 'node_modules',
    'lib/upper/a.ts': "import type { C } from './c.js'\nexport type A = C[]",
    'lib/upper/c.ts': "import type { A } from './a.js'\nexport type C = { a: A }",
  })
  cpSync(join(ROOT, 'biome.json'), join(root, 'biome.json'))
  const biome = createRequire(import.meta.url).resolve('@biomejs/biome/bin/biome')
  const { status, stderr } = spawnSync(process.execPath, [biome, 'lint', 'lib'], { cwd: root, encoding: 'utf8' })
  expect([status, stderr]).toEqual([1, expect.stringContaining('noImportCycles')])
})
