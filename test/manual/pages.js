import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { ROOT } from './project.js'

const docs = readdirSync(join(ROOT, 'docs'), { recursive: true }).filter((name) => name.endsWith('.md'))

/** The pages of the manual, each with its path from the root. */
export const PAGES = ['README.md', 'CHANGELOG.md', ...docs.map((name) => `docs/${name}`)].map((page) => ({
  page,
  text: readFileSync(join(ROOT, page), 'utf8'),
}))

/** The js and ts blocks of a page. `line` is that of the opening fence, and `label` is what follows the language there. */
export function blocksOf({ page, text }) {
  return Array.from(text.matchAll(/^```([jt]sx?)(?: (.+?))?\n(.*?)^```/gms), (match) => {
    const [, language, label, source] = match
    return { page, line: text.slice(0, match.index).split('\n').length, language, label, source }
  })
}
