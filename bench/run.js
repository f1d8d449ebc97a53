// The benchmark's entry point. `node bench/run.js --help` lists the options.
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { buildLibrary, installPeers } from './install.js'
import { parseOptions, USAGE } from './options.js'
import { summarize } from './report/figures.js'
import { hotSpots } from './report/hot-spots.js'
import { conditions, DETAILS_PAGE, measuredWith, readPage, writePart, writeResults } from './report/page.js'
import { lossesSection, targetsSection, workloadSection } from './report/tables.js'
import { sections } from './sections.js'
import { stores } from './stores/catalog.js'
import { runRounds } from './trial/rounds.js'

function makeScratchDirectory() {
  const scratch = mkdtempSync(join(tmpdir(), 'level-shelf-bench-'))
  process.on('exit', () => rmSync(scratch, { recursive: true, force: true, maxRetries: 5 }))
  process.on('SIGINT', () => process.exit(130))
  return scratch
}

async function compareStores(workloads, options, scratch) {
  const results = []
  console.log(`${conditions(options)}\n`)
  for (const workload of workloads) {
    for (const result of summarize(workload, await runRounds(workload, options, scratch))) {
      results.push(result)
      console.log(`${workloadSection(result)}\n`)
    }
  }
  if (options.profilePath) return
  console.log(`${lossesSection(results)}\n\n${targetsSection(results)}\n`)
  if (options.write) writeResults(results, options)
}

function measureSection(section, options, scratch) {
  const { group, title, workloads, tables, details, targets } = section
  const { notes = () => [], around = (measure) => measure() } = section
  return around(async (setting) => {
    const runs = []
    for (const workload of workloads) {
      // A table has rows from many workloads, so nothing else is printed until the end.
      console.error(`Measuring ${workload.name}`)
      runs.push({ workload, trials: await runRounds(workload, options, scratch) })
    }
    const setup = [measuredWith(options), ...notes(runs, setting)].join('\n')
    const [main, further] = [tables(runs, options), details?.(runs, options)]
    console.log(`### ${title}\n\n${setup}\n${[main, further].filter(Boolean).join('\n\n')}\n`)
    if (options.profilePath) return
    console.log(`${targets(runs)}\n`)
    if (options.write && main) writePart(group, `${setup}\n${main}`)
    if (options.write && further) writePart(group, `${setup}\n${further}`, DETAILS_PAGE)
  })
}

/** Each with its workloads. A run of everything goes on without one that cannot run. One that names it does not. */
function chosenSections({ workloads, isEverything }) {
  return sections.flatMap((section) => {
    const its = workloads.filter(({ group }) => group === section.group)
    if (its.length === 0) return []
    const obstacle = section.obstacle?.()
    if (!obstacle) return { ...section, workloads: its }
    if (!isEverything) throw new Error(`${obstacle}, so the ${section.group} group cannot run`)
    console.log(`${obstacle}, so this run leaves out "${section.title}". Its recorded figures are kept.\n`)
    return []
  })
}

async function main(options) {
  if (options.help) return console.log(USAGE)
  const chosen = chosenSections(options)
  const compared = options.workloads.filter(({ group }) => !sections.some((section) => section.group === group))
  // A page with no place for the results should fail now, not after minutes of measuring.
  if (options.write && compared.length > 0) readPage('results')
  for (const { group, details } of options.write ? chosen : []) {
    readPage(group)
    if (details) readPage(group, DETAILS_PAGE)
  }
  buildLibrary()
  const hasPeers = options.workloads.some((workload) => workload.stores.some((name) => stores[name].peer))
  if (hasPeers && !options.quick && !options.profilePath) installPeers()

  const scratch = makeScratchDirectory()
  if (compared.length > 0) await compareStores(compared, options, scratch)
  for (const section of chosen) await measureSection(section, options, scratch)
  if (options.profilePath) console.log(`${hotSpots(options.profilePath)}\n\nWrote ${options.profilePath}`)
}

try {
  await main(parseOptions(process.argv.slice(2)))
} catch (error) {
  console.error(error.message)
  process.exitCode = 1
}
