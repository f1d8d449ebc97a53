import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { shell } from './shell.js'

const manual = readFileSync(new URL('../../docs/command.md', import.meta.url), 'utf8')
const examples = Array.from(manual.matchAll(/^```sh\n(.*?)^```$/gms), ([, script]) => script)

test('the shell examples of the manual run in order, and print what their #> lines say', async () => {
  const { script } = shell()
  expect(examples.length).toBeGreaterThan(3)
  for (const example of examples) {
    const stdout = Array.from(example.matchAll(/^#> (.*\n)/gm), ([, line]) => line).join('')
    expect(await script(example), example).toMatchObject({ code: 0, stdout })
  }
})
