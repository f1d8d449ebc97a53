import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { readFileSync, writeFileSync } from 'node:fs'
import { get } from 'node:http'
import { join } from 'node:path'
import { text as textOf } from 'node:stream/consumers'
import { transformSync } from 'esbuild'
import { expect, onTestFinished, test } from 'vitest'
import { describeHolder } from '../../lib/backends/directory/lock.js'
import { COMMAND } from '../cli/shell.js'
import { eventually } from '../support/fixture.js'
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

test('two processes edit one board, and each task ends in one list with its owner', async () => {
  expect((await runIn(project(), example('board.js'))).trim().split('\n')).toEqual([
    'done: Draw the logo (backend)',
    'done: Fix the login (design)',
    'done: Write the guide (backend)',
    'done: Order the cake (design)',
    'done: Tag the release (backend)',
  ])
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

test('the cluster counts each hit once though a worker is killed, and follows its config', {
  tags: 'slow',
}, async () => {
  const directory = project()
  const primary = spawn(process.execPath, [example('cluster.js')], {
    cwd: directory,
    env: { ...process.env, PORT: '0' },
  })
  // The workers end with the primary, and have its streams until then.
  const ended = once(primary, 'close')
  onTestFinished(() => primary.kill('SIGKILL') && ended)
  const output = { stdout: '', stderr: '' }
  for (const name of ['stdout', 'stderr']) primary[name].on('data', (text) => (output[name] += text))
  const workers = () => [...output.stdout.matchAll(/^Worker (\d+): (.*)\n/gm)]
  await eventually(() => expect(workers()).toHaveLength(3))

  // A connection for each request, so that they go to every worker.
  const visit = async () => textOf((await once(get(workers()[0][2], { agent: false }), 'response'))[0])
  const visits = (length) => Promise.all(Array.from({ length }, visit))
  const answers = await visits(60)
  // The worker with the lock is the one that the others depend on.
  const holder = describeHolder(join(directory, 'cluster.shelf')).match(/\d+/)[0]
  expect(workers().map(([, pid]) => pid)).toContain(holder)
  process.kill(Number(holder), 'SIGKILL')
  await eventually(() => expect(workers()).toHaveLength(4))
  answers.push(...(await visits(60)))

  const numbers = answers.map((answer) => Number(answer.match(/^Hello, visitor (\d+)/)[1]))
  expect(numbers.sort((a, b) => a - b)).toEqual(Array.from({ length: 120 }, (_, at) => at + 1))
  expect(new Set(answers.map((answer) => answer.match(/worker \d+/)[0])).size).toBeGreaterThan(1)
  expect(await runIn(directory, COMMAND, 'get', 'cluster.shelf', 'hits')).toBe('120\n')

  await runIn(directory, COMMAND, 'set', 'cluster.shelf', 'config', '{"greeting":"Ahoy"}')
  await eventually(async () => expect(await visits(9)).toEqual(Array(9).fill(expect.stringMatching(/^Ahoy/))))
  expect(output.stderr).toBe('')
})
