// Runs each js and ts block of the manual as a program of its own. `console.log(x) // text` must print that text.

import { readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { transformSync } from 'esbuild'
import { expect, test } from 'vitest'
import { project, ROOT, runIn } from './project.js'

const docs = readdirSync(join(ROOT, 'docs')).filter((name) => name.endsWith('.md'))
const pages = ['README.md', 'CHANGELOG.md', ...docs.map((name) => `docs/${name}`)].map((page) => [
  page,
  readFileSync(join(ROOT, page), 'utf8'),
])
const snippets = pages.flatMap(([page, text]) =>
  Array.from(text.matchAll(/^```(?:js|ts)\n(.*?)^```/gms), (match) => [
    `${page}:${text.slice(0, match.index).split('\n').length}`,
    match[1],
  ]),
)

test.each(snippets)('the snippet at %s runs, and prints what it says', async (_, source) => {
  const directory = project()
  writeFileSync(join(directory, 'snippet.mjs'), transformSync(source, { loader: 'ts', target: 'node20' }).code)
  const printed = (await runIn(directory, 'snippet.mjs')).split('\n')
  let from = 0
  for (const [, claim] of source.matchAll(/console\.log\(.*\) \/\/ (.*)/g)) {
    expect(printed.slice(from)).toContain(claim)
    from = printed.indexOf(claim, from) + 1
  }
})

test('every link between the pages leads to a file, and to a heading if it names one', () => {
  const slug = (heading) =>
    heading
      .toLowerCase()
      .replace(/[^\w\- ]/g, '')
      .replaceAll(' ', '-')
  const links = pages.flatMap(([page, text]) =>
    Array.from(text.matchAll(/\]\((?!\w+:)([^)#\s]*)#?([^)\s]*)\)/g), ([, file, anchor]) => ({ page, file, anchor })),
  )
  const broken = links.filter(({ page, file, anchor }) => {
    try {
      const text = readFileSync(file ? join(ROOT, dirname(page), file) : join(ROOT, page), 'utf8')
      return anchor && !Array.from(text.matchAll(/^#+ (.*)/gm), ([, heading]) => slug(heading)).includes(anchor)
    } catch (error) {
      return error.code !== 'EISDIR'
    }
  })
  expect(links.length).toBeGreaterThan(10)
  expect(broken).toEqual([])
})
