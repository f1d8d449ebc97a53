// The generated parts of docs/performance.md: one table with its chart and method, and the tables of each section in
// sections.js. A section's further tables go to docs/internals/benchmark.md. The other figures are only printed.
import { existsSync, readFileSync, writeFileSync } from 'node:fs'
import { arch, availableParallelism, cpus, totalmem, type } from 'node:os'
import { stores } from '../stores/catalog.js'
import { chart } from './chart.js'
import { packageOf } from './figures.js'
import { comparisonTable } from './tables.js'

const PAGE = 'docs/performance.md'
export const DETAILS_PAGE = 'docs/internals/benchmark.md'
const CHART = 'docs/performance.svg'

const fileOf = (path) => new URL(`../../${path}`, import.meta.url)

/** A page's text before and after a part, which is `results` or a section's group. Throws if it has no place for it. */
export function readPage(part, path = PAGE) {
  const [opening, closing] = [`<!-- ${part} -->`, `<!-- /${part} -->`]
  const page = existsSync(fileOf(path)) ? readFileSync(fileOf(path), 'utf8') : ''
  const start = page.indexOf(opening)
  const end = page.indexOf(closing, start)
  if (start < 0 || end < 0) throw new Error(`--write needs ${path} to hold ${opening} and then ${closing}`)
  return { before: page.slice(0, start + opening.length), after: page.slice(end) }
}

export function writePart(part, text, path = PAGE) {
  const { before, after } = readPage(part, path)
  writeFileSync(fileOf(path), [before, text, after].join('\n'))
}

export function writeResults(results, options) {
  const paragraphs = [
    comparisonTable(results),
    '![The speed of level-shelf beside other stores](performance.svg)',
    '## Method',
    conditions(options),
    setupList(results),
  ]
  writePart('results', paragraphs.join('\n\n'))
  writeFileSync(fileOf(CHART), chart(results))
}

/** A sentence on each peer that took part. */
export function peerSetups(runs) {
  const names = new Set(runs.flatMap(({ trials }) => trials.map(({ store }) => store)))
  const peers = [...names].filter((name) => stores[name].peer)
  return peers.map((name) => `\`${name}\` ${versionOf(packageOf(name))} has ${stores[name].setup}.`)
}

export function measuredWith({ command }) {
  const memory = `${Math.round(totalmem() / 2 ** 30)} GiB`
  const hardware = `${cpus()[0]?.model.trim() ?? 'an unknown processor'}, ${availableParallelism()} cores, ${memory}`
  return `Measured with \`${command}\` on ${hardware}, ${type()} ${arch()}, Node.js ${process.versions.node}.`
}

export function conditions(options) {
  const { rounds, budget } = options
  return [
    measuredWith(options),
    `A figure is the median of ${rounds} interleaved rounds: three at most for keyv, conf, lowdb, memory and bytes, and one for the`,
    `longest run of writes. Calls made one at a time run for ${budget} ms a round, and each key is read once before \`get\` is timed.`,
    "The clock stops when the last write is stored, which may be in the shelf's journal. The longest run includes `close()`.",
  ].join('\n')
}

function versionOf(name) {
  const folder = { 'level-shelf': '../..', level: '../../node_modules/level' }[name] ?? `../node_modules/${name}`
  return JSON.parse(readFileSync(new URL(`${folder}/package.json`, import.meta.url), 'utf8')).version
}

function setupList(results) {
  const names = [...new Set(results.flatMap((result) => result.stores))]
  return names.map((name) => `- **${name}** ${versionOf(packageOf(name))}: ${stores[name].setup}.`).join('\n')
}
