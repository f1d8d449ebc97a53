// The benchmark's entry point. `node bench/run.js --help` lists the options.
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { buildLibrary, installPeers } from './install.js'
import { parseOptions, USAGE } from './options.js'
import { summarize } from './report/figures.js'
import { hotSpots } from './report/hot-spots.js'
import { conditions, readPage, writePage } from './report/page.js'
import { lossesSection, targetsSection, workloadSection } from './report/tables.js'
import { stores } from './stores/catalog.js'
import { runRounds } from './trial/rounds.js'

function makeScratchDirectory() {
  const scratch = mkdtempSync(join(tmpdir(), 'level-shelf-bench-'))
  process.on('exit', () => rmSync(scratch, { recursive: true, force: true, maxRetries: 5 }))
  process.on('SIGINT', () => process.exit(130))
  return scratch
}

async function main(options) {
  if (options.help) return console.log(USAGE)
  // A page with no place for the results should fail now, not after minutes of measuring.
  if (options.write) readPage()
  buildLibrary()
  const hasPeers = options.workloads.some((workload) => workload.stores.some((name) => stores[name].peer))
  if (hasPeers && !options.quick && !options.profilePath) installPeers()

  const scratch = makeScratchDirectory()
  const results = []
  console.log(`${conditions(options)}\n`)
  for (const workload of options.workloads) {
    for (const result of summarize(workload, await runRounds(workload, options, scratch))) {
      results.push(result)
      console.log(`${workloadSection(result)}\n`)
    }
  }

  if (options.profilePath) return console.log(`${hotSpots(options.profilePath)}\n\nWrote ${options.profilePath}`)
  console.log(`${lossesSection(results)}\n\n${targetsSection(results)}`)
  if (options.write) writePage(results, options)
}

try {
  await main(parseOptions(process.argv.slice(2)))
} catch (error) {
  console.error(error.message)
  process.exitCode = 1
}
