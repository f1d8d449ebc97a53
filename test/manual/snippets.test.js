// Runs each js and ts block of the manual as a program of its own.

import { readdirSync, readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { expect, test } from 'vitest'
import { ROOT, runSnippet } from './project.js'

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

test.each(snippets)('the snippet at %s runs, and prints what it says', (_, source) => runSnippet(source))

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
