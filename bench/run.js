// The benchmark's entry point. `node bench/run.js --help` lists the options.
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { buildLibrary, installPeers } from './install.js'
import { parseOptions, USAGE } from './options.js'
import { hasServer, NO_SERVER, withServer } from './postgres/server.js'
import { summarize } from './report/figures.js'
import { hotSpots } from './report/hot-spots.js'
import { largeTables, largeTargetsSection } from './report/large.js'
import {
  conditions,
  measuredWith,
  postgresSection,
  readPage,
  writeLarge,
  writePostgres,
  writeResults,
  writeShared,
} from './report/page.js'
import { postgresTargetsSection } from './report/postgres.js'
import { sharedTables, sharedTargetsSection } from './report/shared.js'
import { lossesSection, targetsSection, workloadSection } from './report/tables.js'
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

async function runAll(workloads, options, scratch) {
  const runs = []
  for (const workload of workloads) {
    // A table has rows from many workloads, so nothing else is printed until the end.
    console.error(`Measuring ${workload.name}`)
    runs.push({ workload, trials: await runRounds(workload, options, scratch) })
  }
  return runs
}

async function measureLargeValues(workloads, options, scratch) {
  const runs = await runAll(workloads, options, scratch)
  console.log(`### One large value\n\n${largeTables(runs)}\n\n${measuredWith(options)}\n`)
  if (options.profilePath) return
  console.log(largeTargetsSection(runs))
  if (options.write) writeLarge(runs, options)
}

async function measureSharing(workloads, options, scratch) {
  const runs = await runAll(workloads, options, scratch)
  console.log(`### A shared shelf\n\n${sharedTables(runs, options)}\n\n${measuredWith(options)}\n`)
  if (options.profilePath) return
  console.log(`${sharedTargetsSection(runs)}\n`)
  if (options.write) writeShared(runs, options)
}

function measurePostgres(workloads, options, scratch) {
  return withServer(async (server) => {
    const runs = await runAll(workloads, options, scratch)
    console.log(`### On PostgreSQL\n\n${postgresSection(runs, options, server)}\n`)
    if (options.profilePath) return
    console.log(`${postgresTargetsSection(runs)}\n`)
    if (options.write) writePostgres(runs, options, server)
  })
}

/** A run of everything goes on without a server. One that names these workloads does not. */
function postgresWorkloads({ workloads, isEverything }) {
  const chosen = workloads.filter(({ group }) => group === 'postgres')
  if (chosen.length === 0 || hasServer()) return chosen
  if (!isEverything) throw new Error(`${NO_SERVER}, so the postgres group cannot run`)
  console.log(`${NO_SERVER}, so this run leaves out "On PostgreSQL". Its recorded figures are kept.\n`)
  return []
}

async function main(options) {
  if (options.help) return console.log(USAGE)
  const large = options.workloads.filter(({ group }) => group === 'large')
  const shared = options.workloads.filter(({ group }) => group === 'shared')
  const postgres = postgresWorkloads(options)
  const compared = options.workloads.filter(({ group }) => !['large', 'shared', 'postgres'].includes(group))
  // A page with no place for the results should fail now, not after minutes of measuring.
  if (options.write && compared.length > 0) readPage('results')
  if (options.write && large.length > 0) readPage('large')
  if (options.write && shared.length > 0) readPage('shared')
  if (options.write && postgres.length > 0) readPage('postgres')
  buildLibrary()
  const hasPeers = options.workloads.some((workload) => workload.stores.some((name) => stores[name].peer))
  if (hasPeers && !options.quick && !options.profilePath) installPeers()

  const scratch = makeScratchDirectory()
  if (compared.length > 0) await compareStores(compared, options, scratch)
  if (shared.length > 0) await measureSharing(shared, options, scratch)
  if (postgres.length > 0) await measurePostgres(postgres, options, scratch)
  if (large.length > 0) await measureLargeValues(large, options, scratch)
  if (options.profilePath) console.log(`${hotSpots(options.profilePath)}\n\nWrote ${options.profilePath}`)
}

try {
  await main(parseOptions(process.argv.slice(2)))
} catch (error) {
  console.error(error.message)
  process.exitCode = 1
}
