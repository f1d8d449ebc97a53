import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { shell } from './shell.js'

test.each([
  ['command.md', 4],
  ['import.md', 2],
  ['csv-yaml.md', 4],
])('the shell examples of %s run in order, and print what their #> lines say', async (page, least) => {
  const manual = readFileSync(new URL(`../../docs/${page}`, import.meta.url), 'utf8')
  const examples = Array.from(manual.matchAll(/^```sh\n(.*?)^```$/gms), ([, script]) => script)
  const { script } = shell()
  expect(examples.length).toBeGreaterThanOrEqual(least)
  for (const example of examples) {
    const stdout = Array.from(example.matchAll(/^#> (.*\n)/gm), ([, line]) => line).join('')
    expect(await script(example), example).toMatchObject({ code: 0, stdout })
  }
})
