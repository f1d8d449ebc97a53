// Follows docs/guide.md as a reader would: each program runs more than once in the same directory.
// @module-tag slow

import { spawn } from 'node:child_process'
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { project, ROOT, runIn } from './project.js'

const guide = readFileSync(join(ROOT, 'docs/guide.md'), 'utf8')
const [notes, , config, nextConfig, job] = Array.from(guide.matchAll(/^```js\n(.*?)^```/gms), ([, source]) => source)

function projectWith(programs) {
  const directory = project()
  for (const [name, source] of Object.entries(programs)) writeFileSync(join(directory, name), source)
  return directory
}

test('the script prints the notes of earlier runs', async () => {
  const directory = projectWith({ 'notes.mjs': notes })
  await runIn(directory, 'notes.mjs', 'buy tea')
  expect(await runIn(directory, 'notes.mjs', 'call home')).toMatch(/^\d+ buy tea\n\d+ call home\n$/)
})

test('the config store keeps its edit, and its next version migrates the theme', async () => {
  const directory = projectWith({ 'config.mjs': config, 'next.mjs': nextConfig })
  expect(await runIn(directory, 'config.mjs')).toMatch(/^810\n/)
  expect(await runIn(directory, 'config.mjs')).toMatch(/^820\n/)
  expect(await runIn(directory, 'next.mjs')).toBe('light\n')
  expect(await runIn(projectWith({ 'next.mjs': nextConfig }), 'next.mjs')).toBe('dark\n')
})

test('the job, killed halfway, goes on from its checkpoint to the same total', async () => {
  const directory = projectWith({ 'job.mjs': job })
  const child = spawn(process.execPath, ['job.mjs'], { cwd: directory })
  child.stdout.on('data', (text) => String(text).includes('Saved step 30') && child.kill('SIGKILL'))
  expect(await new Promise((resolve) => child.on('close', (_, signal) => resolve(signal)))).toBe('SIGKILL')

  const resumed = (await runIn(directory, 'job.mjs')).trim().split('\n')
  expect(Number(resumed[0].match(/\d+/))).toBeGreaterThanOrEqual(30)
  expect(resumed.at(-1)).toBe('5050')
})
