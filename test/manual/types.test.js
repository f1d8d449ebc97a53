// Type-checks each js and ts block of the manual under strict, against the declarations that the package ships.

import { spawnSync } from 'node:child_process'
import { copyFileSync, mkdirSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { expect, test } from 'vitest'
import { publicDeclarations, TSC } from '../../build.declarations.js'
import { blocksOf, PAGES } from './pages.js'
import { projectWithoutShelf, ROOT } from './project.js'

/** What the blocks for Jest and Next.js use of those, which are too large to install for this. */
const FRAMEWORKS = `
  declare const test: (name: string, body: () => Promise<void>) => void
  declare const expect: <T>(actual: T) => { toStrictEqual(expected: T): void }
  declare module 'next/server' { export function connection(): Promise<void> }
  declare namespace JSX { interface IntrinsicElements { p: object } }
  declare var shelfHolder: Promise<unknown> | undefined`

/** JavaScript has no annotations, so there a parameter, a variable or a field may be `any` implicitly. */
const IMPLICIT_ANY = /^TS70(05|06|08|19|31|34):/

/** A mistake that is added to each block. One for which it is not reported has not been checked. */
const CANARY = 'thisBlockWasChecked'

const COMPILER_OPTIONS = {
  strict: true,
  checkJs: true,
  noEmit: true,
  skipLibCheck: true,
  module: 'nodenext',
  jsx: 'preserve',
  moduleDetection: 'force',
  target: 'esnext',
  types: ['node'],
}

/** A block for Next.js names its file in its first line, as others import it. */
function fileOf({ page, line, language, label, source }) {
  if (label === 'next') return `next/${source.match(/^\/\/ (\S+)\.\w+/)[1]}.${language}`
  return `${page}.${line}.${label === 'jest' ? 'cjs' : language}`
}

const blocks = PAGES.flatMap(blocksOf).map((block) => ({ ...block, file: fileOf(block) }))

/** Gives what tsc prints. Each block is a file of its own, in which its lines have the numbers that they have on the page. */
function compile() {
  const directory = projectWithoutShelf()
  const write = (file, text) => {
    mkdirSync(dirname(join(directory, file)), { recursive: true })
    writeFileSync(join(directory, file), text)
  }
  for (const [entry, text] of Object.entries(publicDeclarations())) {
    for (const folder of ['dist', 'dist/cjs']) write(`node_modules/level-shelf/${folder}/${entry}.d.ts`, text)
  }
  write('node_modules/level-shelf/dist/cjs/package.json', JSON.stringify({ type: 'commonjs' }))
  copyFileSync(join(ROOT, 'package.json'), join(directory, 'node_modules/level-shelf/package.json'))
  for (const { file, line, source } of blocks) write(file, `${'\n'.repeat(line)}${source};true.${CANARY}\n`)
  write('package.json', JSON.stringify({ type: 'module' }))
  write('frameworks.d.ts', FRAMEWORKS)
  const files = ['frameworks.d.ts', ...blocks.map(({ file }) => file)]
  write('tsconfig.json', JSON.stringify({ compilerOptions: COMPILER_OPTIONS, files }))
  const { stdout, stderr } = spawnSync(process.execPath, [TSC, '--pretty', 'false'], {
    cwd: directory,
    encoding: 'utf8',
  })
  return stdout + stderr
}

test('every block compiles', { tags: 'slow' }, () => {
  const unchecked = new Set(blocks)
  const failures = []
  for (const error of compile().match(/^\S.*(\n .*)*/gm) ?? []) {
    const [, file, line, message] = error.match(/^(.+?)\((\d+),\d+\): error (.*)/s) ?? []
    const block = blocks.find((candidate) => candidate.file === file)
    if (!block) failures.push(error)
    else if (message.includes(CANARY)) unchecked.delete(block)
    else if (block.language.startsWith('ts') || !IMPLICIT_ANY.test(message))
      failures.push(`${block.page}:${line}: ${message}`)
  }
  expect(failures).toEqual([])
  expect(Array.from(unchecked, ({ page, line }) => `${page}:${line} was not checked`)).toEqual([])
})

test('no block is missed for the way that its fence is written', () => {
  const fences = PAGES.flatMap(({ page, text }) =>
    text
      .split('\n')
      .flatMap((line, at) => (/(```|~~~) *([cm]?[jt]sx?|(java|type)script)\b/i.test(line) ? `${page}:${at + 1}` : [])),
  )
  expect(fences.length).toBeGreaterThan(0)
  expect(blocks.map(({ page, line }) => `${page}:${line}`)).toEqual(fences)
})

test('no block turns the checks off', () => {
  const unsafe = blocks.filter(({ source }) => /@ts-(nocheck|ignore)|(\bas |: |[<{])any\b/.test(source))
  expect(unsafe.map(({ page, line }) => `${page}:${line}`)).toEqual([])
})
