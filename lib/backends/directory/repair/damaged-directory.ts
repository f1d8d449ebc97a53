import { isShelfError } from '../../../errors.js'
import { fs, ifPresent, join, pathOf } from '../../../platform/files.js'
import type { Header } from '../../../store/backend.js'
import { failure, notFound } from '../../abstract-level/failures.js'
import { damagedTables, describeDamagedTable } from '../../leveldb/checks/held-tables.js'
import { type FileSet, isCurrent, missingFiles, numbered, readFileSet } from '../../leveldb/format/file-set.js'
import { fileName } from '../../leveldb/format/manifest.js'
import { readSurvivingFiles } from '../../leveldb/format/surviving-files.js'
import { type Backlog, lossesIn, readBacklog } from '../journal/backlog.js'
import { readFlushMark } from '../journal/flush-mark.js'
import { planRecovery, type RecoveryPlan } from '../journal/recovery-plan.js'
import {
  databasePath,
  draftedGeneration,
  findMarker,
  generationsIn,
  MARKER,
  type Marker,
  UNFINISHED,
} from '../marker.js'
import { type Finding, type KeyRange, salvageLog, salvageTable } from './salvage.js'

/** One file of a damaged database. */
interface DamagedFile {
  /** Every version in a file of lower rank should be newer than any in a file of higher rank. */
  readonly rank: number
  /** Whether it is a log, and not a table. */
  readonly logged: boolean
  findings(): Promise<Iterable<Finding>>
}

/** What is left of a shelf's directory. */
export interface DamagedDirectory {
  readonly name: string
  /** From the marker, if that is sound. */
  readonly header: Header | undefined
  readonly problems: readonly string[]
  readonly files: readonly DamagedFile[]
  readonly backlog: Backlog
  /** How an opener would recover it, or why none could. With a plan, `files` lack what the plan leaves out. */
  readonly plan: RecoveryPlan | string
  close(): void
}

/** Finds what a shelf's directory holds, however damaged, as it is at one moment. Writes nothing, and takes no lock. */
export function openDamagedDirectory(location: string | URL): DamagedDirectory {
  const directory = pathOf(location)
  try {
    for (;;) {
      const found = tryOpen(directory)
      if (found) return found
    }
  } catch (error) {
    throw failure('read', directory, error)
  }
}

/** Gives `undefined` if a writer moved a file meanwhile. */
function tryOpen(directory: string): DamagedDirectory | undefined {
  const marker = markerOrProblem(directory)
  const header = typeof marker === 'string' ? undefined : marker
  const path = databasePath(directory, generationOf(directory, marker))
  // Read the journal first: a batch that leaves it meanwhile is then in the database.
  const [mark, backlog] = [readFlushMark(path), readBacklog(path)]
  const surviving = readSurvivingFiles(path, mark.closing)
  const fileSet = typeof surviving === 'string' ? readFileSet(path) : surviving
  const plan =
    typeof surviving === 'string'
      ? surviving
      : ifPresent(() => planRecovery(path, { format: header?.format ?? 1, mark, backlog, files: surviving }))
  if (plan === undefined) return undefined
  const problems = [marker, fileSet].filter((found) => typeof found === 'string')
  if (typeof fileSet !== 'string' && fileSet !== surviving) problems.push(...missingFiles(path, fileSet))
  problems.push(...damagedTables(path).map(describeDamagedTable))
  if (typeof plan === 'string') problems.push(...lossesIn(backlog.journal, (header?.format ?? 1) > 1))
  else problems.push(...plan.dropped.map((name) => `the end of ${name} was not whole on the disk, and was left out`))
  const excess = typeof plan === 'string' ? [] : plan.excess

  const descriptors: number[] = []
  const close = () => {
    for (const descriptor of descriptors.splice(0)) fs.closeSync(descriptor)
  }
  try {
    const files = filesOf(path, fileSet, fileSet === surviving).map(({ name, rank, range }): DamagedFile => {
      const descriptor = ifPresent(() => fs.openSync(join(path, name), 'r'))
      if (descriptor !== undefined) descriptors.push(descriptor)
      const end = excess.find((file) => file.name === name)?.end
      return { rank, logged: !range, findings: () => salvage(name, descriptor, range, end) }
    })
    if (typeof fileSet === 'string' || isCurrent(path, fileSet)) {
      return { name: directory, header, problems, files, backlog, plan, close }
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
function filesOf(
  path: string,
  fileSet: FileSet | string,
  isWhole: boolean,
): { name: string; rank: number; range?: KeyRange }[] {
  // A manifest whose log is gone may have lost its end, and with it the newest tables.
  const trusted = typeof fileSet !== 'string' && (isWhole || fileSet.logs[0] === fileName(fileSet.firstLog, 'log'))
  const logs = (trusted ? fileSet.logs : numbered(path, 'log')).toReversed().map((name, rank) => ({ name, rank }))
  if (!trusted) return [...logs, ...numbered(path, 'ldb').map((name) => ({ name, rank: logs.length, range: {} }))]
  const tables = fileSet.tables.map(({ name, level, smallest, largest }, index) => ({
    name,
    // The tables of level 0 overlap, and those of each deeper level do not.
    rank: logs.length + (level === 0 ? index : fileSet.tables.length + level),
    range: { first: smallest, last: largest },
  }))
  return [...logs, ...tables]
}

async function salvage(
  name: string,
  descriptor: number | undefined,
  range: KeyRange | undefined,
  end: number | undefined,
): Promise<Iterable<Finding>> {
  const file = await new Promise<Buffer | undefined>((resolve) => {
    if (descriptor === undefined) resolve(undefined)
    else fs.readFile(descriptor, (error, bytes) => resolve(error ? undefined : bytes))
  })
  if (!file) return [{ loss: `${name} cannot be read`, range }]
  return range ? salvageTable(name, file, range) : salvageLog(name, file.subarray(0, end))
}
