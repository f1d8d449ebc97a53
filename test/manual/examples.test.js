import { spawn } from 'node:child_process'
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { transformSync } from 'esbuild'
import { expect, test } from 'vitest'
import { project, ROOT, runIn } from './project.js'

const example = (name) => join(ROOT, 'examples', name)

test('the visits grow from run to run', async () => {
  const directory = project()
  expect(await runIn(directory, example('visits.js'))).toMatch(/^Visit 1\./)
  expect(await runIn(directory, example('visits.js'))).toMatch(/^Visit 2\./)
})

test('the config store keeps its edits and refuses a bad value', async () => {
  const directory = project()
  const { code } = transformSync(readFileSync(example('config.ts'), 'utf8'), { loader: 'ts', target: 'node20' })
  writeFileSync(join(directory, 'config.mjs'), code)
  expect(await runIn(directory, 'config.mjs')).toMatch(
    /light, the window is 810 wide.*1\.\nSHELF_INVALID.*\n {2}\.width/,
  )
  expect(await runIn(directory, 'config.mjs')).toMatch(/820 wide.*2\./)
})

test('the slow function is computed once', async () => {
  const directory = project()
  const result = '{ start: 230631, steps: 442 }'
  expect(await runIn(directory, example('memoize.js'))).toBe(`Computing…\n${result}\n`)
  expect(await runIn(directory, example('memoize.js'))).toBe(`${result}\n`)
})

test('the long job, killed halfway, resumes to the same result', async () => {
  const undisturbed = runIn(project(), example('resume.js'))
  const directory = project()
  const child = spawn(process.execPath, [example('resume.js')], { cwd: directory })
  child.stdout.on('data', (text) => String(text).includes('Saved step 60') && child.kill('SIGKILL'))
  expect(await new Promise((resolve) => child.on('close', (_, signal) => resolve(signal)))).toBe('SIGKILL')

  const resumed = (await runIn(directory, example('resume.js'))).trim().split('\n')
  expect(Number(resumed[0].match(/\d+/))).toBeGreaterThanOrEqual(60)
  expect(resumed.at(-1)).toMatch(/^The farthest walker is at \d/)
  expect(resumed.at(-1)).toBe((await undisturbed).trim().split('\n').at(-1))
})
