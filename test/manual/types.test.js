// Type-checks each js and ts block of the manual under strict, against the declarations that the package ships.

import { spawnSync } from 'node:child_process'
import { copyFileSync, mkdirSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { expect, test } from 'vitest'
import { publicDeclarations, TSC } from '../../build.declarations.js'
import { blocksOf, PAGES } from './pages.js'
import { projectWithoutShelf, ROOT } from './project.js'

/** Blocks with these labels need their frameworks' types, and are left to the tests in test/runtimes. */
const CHECKED_ELSEWHERE = ['next', 'jest', 'bun', 'deno']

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
  moduleDetection: 'force',
  target: 'esnext',
  types: ['node'],
}

const all = PAGES.flatMap(blocksOf)
const blocks = all
  .filter(({ label }) => !CHECKED_ELSEWHERE.includes(label))
  .map((block) => ({ ...block, file: `${block.page}.${block.line}.${block.language}` }))

/** Gives what tsc prints. Each block is a file of its own, in which its lines have the numbers that they have on the page. */
function compile() {
  const directory = projectWithoutShelf()
  const write = (file, text) => {
    mkdirSync(dirname(join(directory, file)), { recursive: true })
    writeFileSync(join(directory, file), text)
  }
  for (const [entry, text] of Object.entries(publicDeclarations())) {
    write(`node_modules/level-shelf/dist/${entry}.d.ts`, text)
  }
  copyFileSync(join(ROOT, 'package.json'), join(directory, 'node_modules/level-shelf/package.json'))
  for (const { file, line, source } of blocks) write(file, `${'\n'.repeat(line)}${source};true.${CANARY}\n`)
  write('package.json', JSON.stringify({ type: 'module' }))
  write('tsconfig.json', JSON.stringify({ compilerOptions: COMPILER_OPTIONS, files: blocks.map(({ file }) => file) }))
  const { stdout, stderr } = spawnSync(process.execPath, [TSC, '--pretty', 'false'], {
    cwd: directory,
    encoding: 'utf8',
  })
  return stdout + stderr
}

test('every block compiles', () => {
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
  expect(all.map(({ page, line }) => `${page}:${line}`)).toEqual(fences)
})

test('no block turns the checks off', () => {
  const unsafe = blocks.filter(({ source }) => /@ts-(nocheck|ignore)|(\bas |: |[<{])any\b/.test(source))
  expect(unsafe.map(({ page, line }) => `${page}:${line}`)).toEqual([])
})
