import { isShelfError } from '../../errors.js'
import type { Finding, Judge, KeyRange, Remains, Source } from '../contracts.js'
import { failure, notFound } from '../failures.js'
import { fileName } from '../leveldb/manifest.js'
import { salvageLog, salvageTable } from '../leveldb/salvage.js'
import { damagedTables, describeDamagedTable } from './custody.js'
import { fs, ifPresent, join, pathOf, readIfPresent } from './files.js'
import { isCurrent, type Layout, missingFiles, numbered, RESCUE, readLayout } from './layout.js'
import {
  databasePath,
  draftedGeneration,
  findMarker,
  generationsIn,
  MARKER,
  type Marker,
  UNFINISHED,
} from './marker.js'

/** Finds what a shelf's directory holds, however damaged, as it is at one moment. Writes nothing, and takes no lock. */
export function openRemains(location: string | URL, judge: Judge): Remains {
  const directory = pathOf(location)
  try {
    for (;;) {
      const remains = tryOpen(directory, judge)
      if (remains) return remains
    }
  } catch (error) {
    throw failure('read', directory, error)
  }
}

/** Gives `undefined` if a writer moved a file meanwhile. */
function tryOpen(directory: string, judge: Judge): Remains | undefined {
  const marker = markerOrProblem(directory)
  const header = typeof marker === 'string' ? undefined : marker
  const path = databasePath(directory, generationOf(directory, marker))
  const layout = readLayout(path)
  const problems = [marker, layout].filter((found) => typeof found === 'string')
  if (typeof layout !== 'string') problems.push(...missingFiles(path, layout))
  problems.push(...damagedTables(path, judge).map(describeDamagedTable))

  const descriptors: number[] = []
  const close = () => {
    for (const descriptor of descriptors.splice(0)) fs.closeSync(descriptor)
  }
  try {
    const sources = filesOf(path, layout).map(({ name, rank, range }): Source => {
      const descriptor = ifPresent(() => fs.openSync(join(path, name), 'r'))
      if (descriptor !== undefined) descriptors.push(descriptor)
      return { rank, logged: !range, findings: () => salvage(name, descriptor, range, judge) }
    })
    const rescue = readIfPresent(join(path, RESCUE))
    if (typeof layout === 'string' || isCurrent(path, layout)) {
      return { name: directory, header, problems, sources, rescue, close }
    }
  } catch (error) {
    close()
    throw error
  }
  close()
  return undefined
}

/** Without a marker, the database is the last that was finished: those before it were waiting to be removed. */
function generationOf(directory: string, marker: Marker | string): number {
  if (typeof marker !== 'string') return marker.generation
  // The second database of a repair is its spare.
  if (marker === UNFINISHED) return 1
  const drafted = draftedGeneration(directory)
  return Math.max(1, ...generationsIn(directory).filter((generation) => generation !== drafted))
}

function markerOrProblem(directory: string): Marker | string {
  let marker: Marker | string | undefined
  try {
    marker = findMarker(directory)
  } catch (error) {
    if (!isShelfError(error, 'SHELF_CORRUPT')) throw error
    return `its file ${MARKER} is missing`
  }
  if (marker === undefined) throw notFound(directory)
  return marker
}

/** The logs and the tables, newest first. A table has a range of keys, and a log has none. */
function filesOf(path: string, layout: Layout | string): { name: string; rank: number; range?: KeyRange }[] {
  // A manifest whose log is gone may have lost its end, and with it the newest tables.
  const trusted = typeof layout !== 'string' && layout.logs[0] === fileName(layout.firstLog, 'log')
  const logs = (trusted ? layout.logs : numbered(path, 'log')).toReversed().map((name, rank) => ({ name, rank }))
  if (!trusted) return [...logs, ...numbered(path, 'ldb').map((name) => ({ name, rank: logs.length, range: {} }))]
  const tables = layout.tables.map(({ name, level, smallest, largest }, index) => ({
    name,
    // The tables of level 0 overlap, and those of each deeper level do not.
    rank: logs.length + (level === 0 ? index : layout.tables.length + level),
    range: { first: smallest, last: largest },
  }))
  return [...logs, ...tables]
}

async function salvage(
  name: string,
  descriptor: number | undefined,
  range: KeyRange | undefined,
  judge: Judge,
): Promise<Iterable<Finding>> {
  const file = await new Promise<Buffer | undefined>((resolve) => {
    if (descriptor === undefined) resolve(undefined)
    else fs.readFile(descriptor, (error, bytes) => resolve(error ? undefined : bytes))
  })
  if (!file) return [{ loss: `${name} cannot be read`, range }]
  return range ? salvageTable(name, file, range, judge) : salvageLog(name, file, judge)
}
