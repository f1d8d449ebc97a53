// Runs each js and ts block of the manual as a program of its own.

import { readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { expect, test } from 'vitest'
import { blocksOf, PAGES } from './pages.js'
import { ROOT, runSnippet } from './project.js'

const snippets = PAGES.flatMap(blocksOf)
  .filter(({ label }) => !label)
  .map(({ page, line, source }) => [`${page}:${line}`, source])

test.each(snippets)('the snippet at %s runs, and prints what it says', { tags: 'slow' }, (_, source) =>
  runSnippet(source),
)

test('every link between the pages leads to a file, and to a heading if it names one', () => {
  const slug = (heading) =>
    heading
      .toLowerCase()
      .replace(/[^\w\- ]/g, '')
      .replaceAll(' ', '-')
  const links = PAGES.flatMap(({ page, text }) =>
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
