import { writeFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { Shelf } from '../../lib/index.js'
import { shell } from './shell.js'

/** The steps that a program with two migrations runs on a shelf. */
async function stepsRunOn(path) {
  const steps = []
  const shelf = await Shelf.open(path, { migrations: [1, 2].map((step) => () => steps.push(step)) })
  await shelf.close()
  return steps
}

test.each([
  ['set', ['theme', '"dark"']],
  ['set', ['theme', '"dark"', '-n', 'inner']],
  ['import', ['settings.json']],
])('%s %j says what version it has assumed for a new shelf, unless it is told', async (command, args) => {
  const { path, run } = shell()
  writeFileSync(path('settings.json'), '{"theme":"dark"}')
  expect((await run([command, 'assumed', ...args])).stderr).toMatch(/version 0.*--data-version/)
  expect((await run([command, 'assumed', ...args])).stderr).not.toMatch(/version/)
  expect((await run([command, 'told', ...args, '--data-version', '1'])).stderr).not.toMatch(/version/)
  expect(await run([command, 'told', ...args, '--data-version', '2'])).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/is at version 1, so it cannot take data at version 2/),
  })
  expect([await stepsRunOn(path('assumed')), await stepsRunOn(path('told'))]).toEqual([[1, 2], [2]])
})

test('an export has its own version, which the flag must not contradict', async () => {
  const { path, run } = shell()
  writeFileSync(path('old.jsonl'), '{"export":"level-shelf","format":1,"version":1}\n{"key":"a","value":1}\n')
  const refused = await run(['import', 's', 'old.jsonl', '--data-version', '2'])
  expect(refused).toMatchObject({ code: 1, stderr: expect.stringMatching(/the export says that it is at version 1/) })
  expect((await run(['import', 's', 'old.jsonl'])).stderr).not.toMatch(/version/)
  expect(await stepsRunOn(path('s'))).toEqual([2])
})
