// The generated parts of docs/performance.md: one table with its chart and method, and the tables of each section in
// sections.js. The other figures are only printed.
import { existsSync, readFileSync, writeFileSync } from 'node:fs'
import { arch, availableParallelism, cpus, totalmem, type } from 'node:os'
import { stores } from '../stores/catalog.js'
import { chart } from './chart.js'
import { packageOf } from './figures.js'
import { comparisonTable } from './tables.js'

const PAGE = new URL('../../docs/performance.md', import.meta.url)
const CHART = new URL('../../docs/performance.svg', import.meta.url)

/** The page's text before and after a part, which is `results` or a section's group. Throws if it has no place for it. */
export function readPage(part) {
  const [opening, closing] = [`<!-- ${part} -->`, `<!-- /${part} -->`]
  const page = existsSync(PAGE) ? readFileSync(PAGE, 'utf8') : ''
  const start = page.indexOf(opening)
  const end = page.indexOf(closing, start)
  if (start < 0 || end < 0) throw new Error(`--write needs docs/performance.md to hold ${opening} and then ${closing}`)
  return { before: page.slice(0, start + opening.length), after: page.slice(end) }
}

export function writePart(part, sections) {
  const { before, after } = readPage(part)
  writeFileSync(PAGE, [before, ...sections, after].join('\n\n'))
}

export function writeResults(results, options) {
  writePart('results', [
    comparisonTable(results),
    '![The speed of level-shelf beside other stores](performance.svg)',
    '## Method',
    conditions(options),
    setupList(results),
  ])
  writeFileSync(CHART, chart(results))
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
    `A figure is the median of ${rounds} interleaved rounds; keyv, conf, lowdb and the figures for memory and bytes get`,
    'three rounds at most, and the sustained run gets one.',
    `Work done one call at a time runs for ${budget} ms a round. Before \`get\` is timed, each key is read once.`,
    'The clock stops when the last write is stored, which for the shelf may be in its journal. In the sustained run it',
    'stops when the store has closed, and so when LevelDB has every write.',
    "Memory is the process's own, without mapped files, and with V8's young generation at full size from the start.",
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
