import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import { beforeAll, expect, test } from 'vitest'
import { execute, pack, useWorkspace } from '../package/project.js'
import { snippets } from '../package/snippets.js'
import { contentsOf } from '../support/storage.js'
import { start } from './child.js'
import { tool } from './tools.js'

const workspace = useWorkspace()
let add
let env

const APP = `
  Shelf.open('state', { mode: 'autosave' }).then(async (shelf) => {
    const runs = await shelf.getOrInsert('runs', [])
    runs.push(process.argv[2])
  })`

beforeAll(() => {
  add = snippets('runtimes.md', 'sh pnpm')[0].replace(/\/path\/to\/\S+/, JSON.stringify(pack(workspace)))
  env = {
    PATH: join(tool('pnpm'), '../.bin') + delimiter + process.env.PATH,
    pnpm_config_registry: execute(workspace, 'npm', 'config', 'get', 'registry'),
    ...Object.fromEntries(
      ['DATA', 'CACHE', 'STATE', 'CONFIG'].map((kind) => [`XDG_${kind}_HOME`, join(workspace, kind)]),
    ),
  }
}, 600_000)

function emptyProject() {
  const cwd = mkdtempSync(join(workspace, 'project-'))
  writeFileSync(join(cwd, 'package.json'), '{ "private": true }')
  const shell = (line) => start(['sh', '-c', line], { cwd, env }).ended
  async function succeed(line) {
    const { code, stdout, stderr } = await shell(line)
    expect(code, stdout + stderr).toBe(0)
    return stdout
  }
  return { cwd, shell, succeed }
}

test.each([
  ['refuses', (line) => line],
  ['allows', (line) => line.replace('!', '')],
])("the manual's command that %s the script installs the library and the command", async (_, change) => {
  const { cwd, succeed } = emptyProject()
  await succeed(change(add))
  writeFileSync(join(cwd, 'app.mjs'), `import { Shelf } from 'level-shelf'${APP}`)
  writeFileSync(join(cwd, 'app.cjs'), `const { Shelf } = require('level-shelf')${APP}`)
  await succeed('node app.mjs import')

  rmSync(join(cwd, 'node_modules'), { recursive: true })
  await succeed('pnpm install --frozen-lockfile')
  await succeed('node --no-experimental-require-module app.cjs require')
  expect(await succeed('pnpm exec shelf get state runs')).toBe('["import","require"]\n')
  expect(await contentsOf(join(cwd, 'state'))).toEqual({ runs: ['import', 'require'] })
})

test("without the flag pnpm fails over classic-level alone, and the manual's command then succeeds", async () => {
  const { shell, succeed } = emptyProject()
  const { code, stdout, stderr } = await shell(add.replace(/--allow-build\S+/, ''))
  expect(code).toBe(1)
  expect(stdout + stderr).toMatch(/ERR_PNPM_IGNORED_BUILDS.*Ignored build scripts: classic-level@[\d.]+\n/s)
  await succeed(add)
})
