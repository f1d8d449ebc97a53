import { lstatSync } from 'node:fs'
import { join } from 'node:path'
import { isPostgres } from '../../backends/postgres/location.js'
import { showKey } from '../../escape.js'
import { counted, grouped, size } from '../../format-numbers.js'
import { render } from '../../formats/json/render.js'
import { list } from '../../platform/files.js'
import type { Context } from '../../shelf/context/context.js'
import { versionIn } from '../../shelf/transactions/migrations.js'
import { type Address, RECIPES, type Recipe, startingWith, VERSION_ID } from '../../store/ids.js'
import { expiryOf, isPresent, storedSize } from '../../store/record.js'
import { withShelfToRead } from '../open-shelf.js'
import type { Location } from '../terminal/location.js'
import { type Progress, withProgress } from '../terminal/progress.js'
import { print } from '../terminal/streams.js'
import { type NamespaceOption, ShelfCommand } from '../terminal/usage.js'

/** A namespace or a recipe, in the terms of an export's lines. */
interface Container extends Partial<Record<Recipe, string>> {
  namespace: string[]
}

interface Tally extends Container {
  records: number
  bytes: number
}

/** What `--json` prints. `bytes` counts the records, without LevelDB's overhead. */
interface Stats {
  records: number
  /** The records that are in no namespace or recipe. */
  keys: number
  expiring: number
  bytes: number
  bytesOnDisk: number
  version: number
  encrypted: boolean
  namespaces: Tally[]
  recipes: Tally[]
  largest: (Container & { key: string; bytes: number })[]
}

const LARGEST = 10
/** The tables are cut short, as a program may have a namespace for each of its users. */
const MAX_ROWS = 20

export const statsCommand = new ShelfCommand('stats')
  .summary('show records, namespaces, size and the largest keys')
  .description('Show the number of records, the namespaces, the size on disk and the keys with the largest values.')
  .option('--json', 'print one JSON object')
  .namespaceOption()
  .examples('stats ./state', 'stats ./state --json')
  .action(run)

async function run(location: Location, options: NamespaceOption & { json?: boolean }): Promise<void> {
  const stats = await withShelfToRead(location, options, (context) =>
    withProgress('Counting', (progress) => gather(context, location, progress)),
  )
  await print(options.json ? [render(stats, '')] : formatStats(stats))
}

async function gather(context: Context, location: Location, progress: Progress): Promise<Stats> {
  const { path } = context.namespace
  const stats: Stats = {
    records: 0,
    keys: 0,
    expiring: 0,
    bytes: 0,
    bytesOnDisk: await bytesOnDisk(context, location),
    version: versionIn(await context.store.read(VERSION_ID)),
    encrypted: context.store.backend.cipher !== undefined,
    namespaces: [],
    recipes: [],
    largest: [],
  }
  const tallies = new Map<string, Tally>()
  const now = Date.now()
  await context.store.view().during(async (view) => {
    for await (const chunk of view.chunks(startingWith(path))) {
      for (const [id, record] of chunk) {
        if (!isPresent(id, record, now)) continue
        if (expiryOf(id, record)) stats.expiring++
        add(stats, tallies, context.namespace.addressOf(id), storedSize(id, record))
      }
      progress.records = stats.records
    }
  })
  for (const tally of tallies.values()) {
    stats[RECIPES.some((kind) => kind in tally) ? 'recipes' : 'namespaces'].push(tally)
  }
  return stats
}

function add(stats: Stats, tallies: Map<string, Tally>, address: Address, bytes: number): void {
  stats.records++
  stats.bytes += bytes
  if (address.segments.length === 0) stats.keys++
  else {
    const name = JSON.stringify(address.segments)
    const tally = tallies.get(name) ?? { ...containerOf(address), records: 0, bytes: 0 }
    tally.records++
    tally.bytes += bytes
    tallies.set(name, tally)
  }
  const { largest } = stats
  if (largest.length === LARGEST && bytes <= largest[LARGEST - 1].bytes) return
  largest.push({ ...containerOf(address), key: address.key, bytes })
  largest.sort((a, b) => b.bytes - a.bytes).splice(LARGEST)
}

function containerOf({ segments }: Address): Container {
  const container: Container = { namespace: [] }
  for (const { kind, name } of segments) {
    if (kind === 'namespace') container.namespace.push(name)
    else container[kind] = name
  }
  return container
}

async function bytesOnDisk({ store }: Context, location: Location): Promise<number> {
  return isPostgres(location) ? ((await store.backend.bytesOnDisk?.()) ?? 0) : bytesIn(location, new Set())
}

/** The size of the files in `directory`. A writer may delete files meanwhile, and hard links are counted once. */
function bytesIn(directory: string, seen: Set<bigint>): number {
  let total = 0
  for (const name of list(directory)) {
    const file = lstatSync(join(directory, name), { bigint: true, throwIfNoEntry: false })
    if (!file || (file.nlink > 1n && seen.has(file.ino))) continue
    seen.add(file.ino)
    if (!file.isDirectory()) total += Number(file.size)
    else if (name !== 'lost+found') total += bytesIn(join(directory, name), seen)
  }
  return total
}

function* formatStats(stats: Stats): Generator<string> {
  yield `Records       ${grouped(stats.records)}`
  if (stats.keys < stats.records) yield `Own keys      ${grouped(stats.keys)}`
  if (stats.expiring > 0) yield `Expiring      ${grouped(stats.expiring)}`
  yield `Namespaces    ${grouped(stats.namespaces.length)}`
  yield `Size of data  ${size(stats.bytes)}`
  yield `Size on disk  ${size(stats.bytesOnDisk)}`
  if (stats.version > 0) yield `Migrations    ${stats.version}`
  if (stats.encrypted) yield 'Encrypted     yes'
  const ofTally = (tally: Tally): string => `${showContainer(tally)}  (${counted(tally.records, 'record')})`
  yield* table('Namespaces', stats.namespaces, ofTally)
  yield* table('Caches, memoized results and checkpoints', stats.recipes, ofTally)
  yield* table('Largest keys', stats.largest, (entry) => {
    const container = showContainer(entry)
    return showKey(entry.key) + (container && `  (in ${container})`)
  })
}

function* table<Row extends { bytes: number }>(
  title: string,
  rows: Row[],
  label: (row: Row) => string,
): Generator<string> {
  if (rows.length > 0) yield `\n${title}`
  for (const row of rows.toSorted((a, b) => b.bytes - a.bytes).slice(0, MAX_ROWS)) {
    yield `${size(row.bytes).padStart(12)}  ${label(row)}`
  }
  if (rows.length > MAX_ROWS) yield `  and ${grouped(rows.length - MAX_ROWS)} more, which --json lists`
}

function showContainer(container: Container): string {
  const steps = container.namespace.map(showKey)
  for (const kind of RECIPES) if (container[kind] !== undefined) steps.push(`${kind} ${showKey(container[kind])}`)
  return steps.join(' > ')
}
