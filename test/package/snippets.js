import { readFileSync } from 'node:fs'

/** The code blocks of a page of the manual whose fence says `label`. */
export function snippets(page, label) {
  const text = readFileSync(new URL(`../../docs/${page}`, import.meta.url), 'utf8')
  return [...text.matchAll(/^```(.+)\n([\s\S]*?)^```$/gm)]
    .filter((block) => block[1] === label)
    .map((block) => block[2])
}
