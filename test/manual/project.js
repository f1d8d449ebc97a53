import { execFile } from 'node:child_process'
import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { transformSync } from 'esbuild'
import { expect } from 'vitest'
import { temporaryDirectory } from '../support/fixture.js'

export const ROOT = fileURLToPath(new URL('../..', import.meta.url))

const MENTIONED = 'zod memory-level level pg keyv @langchain express express-session zustand env-paths esbuild'.split(
  ' ',
)

/** An empty directory in which a program can import the packages that the manual mentions, apart from this one. */
export function projectWithoutShelf() {
  const directory = temporaryDirectory()
  const modules = join(directory, 'node_modules')
  mkdirSync(modules)
  for (const name of [...MENTIONED, '@types']) {
    symlinkSync(join(ROOT, 'node_modules', name), join(modules, name), 'junction')
  }
  return directory
}

/** An empty directory in which a program can import this package, and those that the manual mentions. */
export function project() {
  const directory = projectWithoutShelf()
  symlinkSync(ROOT, join(directory, 'node_modules/level-shelf'), 'junction')
  return directory
}

/** Runs a program, which must end well and print no warning, and gives its output. */
export async function runIn(cwd, file, ...args) {
  const { stdout, stderr } = await promisify(execFile)(process.execPath, [file, ...args], {
    cwd,
    env: { ...process.env, FORCE_COLOR: undefined },
  })
  expect(stderr).toBe('')
  return stdout
}

/** Runs a block of the manual as a program of its own. `console.log(x) // text` must print that text. */
export async function runSnippet(source) {
  const directory = project()
  writeFileSync(join(directory, 'snippet.mjs'), transformSync(source, { loader: 'ts', target: 'node20' }).code)
  const printed = (await runIn(directory, 'snippet.mjs')).split('\n')
  let from = 0
  for (const [, claim] of source.matchAll(/console\.log\(.*\) \/\/ (.*)/g)) {
    expect(printed.slice(from)).toContain(claim)
    from = printed.indexOf(claim, from) + 1
  }
}
