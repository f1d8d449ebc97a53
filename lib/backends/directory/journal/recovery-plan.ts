// Works out how far a shelf's history can be followed in the files that its last writer left. It changes nothing.
//
// A power cut can lose any of the bytes that were not synced, and keep later ones. So the history ends at the first
// write that is missing from both LevelDB's logs and the journal, whatever follows it. If the flush mark says that the
// missing write was on the disk, that is damage instead.

import { fs, join, readingAt } from '../../../platform/files.js'
import { JOURNAL_ID } from '../../../store/ids.js'
import { manifestsIn } from '../../leveldb/format/file-set.js'
import { batchVersions, type Flaw, type SoundPart, soundPartOf } from '../../leveldb/format/log.js'
import { ifWellFormed, type Version } from '../../leveldb/format/scanner.js'
import type { SurvivingFiles } from '../../leveldb/format/surviving-files.js'
import { findVersion } from '../../leveldb/format/table.js'
import { type Backlog, type BacklogFile, damageIn, problemsIn } from './backlog.js'
import type { JournalEntry } from './entries.js'
import type { FlushMark } from './flush-mark.js'
import { positionIn } from './position.js'

/** What a writer has left in a database's directory. */
export interface Remains {
  /** The shelf's format. */
  readonly format: number
  readonly mark: FlushMark
  readonly backlog: Backlog
  readonly files: SurvivingFiles
}

/** A file whose end is no part of the history. */
export interface Excess {
  readonly name: string
  /** For a log, the length to cut it to. The journal is emptied instead. */
  readonly end?: number
  /** It is `stranded` if it is sound, but comes after writes that are missing. */
  readonly flaw: Flaw | 'stranded'
}

export interface RecoveryPlan {
  /** The journal's entries that LevelDB lacks, in order. */
  readonly entries: readonly JournalEntry[]
  /** The position that they lead to. */
  readonly position: number
  readonly excess: readonly Excess[]
  /** The files whose excess may have writes in it. The torn tail that a kill leaves has none that was acknowledged. */
  readonly dropped: readonly string[]
  /** Whether the files can be opened as they are. */
  readonly isIntact: boolean
}

const POSITION_KEY = Buffer.from(JOURNAL_ID)

/** Gives the plan for the database at `path`, or says what is damaged. */
export function planRecovery(path: string, { format, mark, backlog, files }: Remains): RecoveryPlan | string {
  const missing = backlog.journal.find(({ isMissing }) => isMissing)
  if (missing && format > 1 && !files.isClosed) return `the file ${missing.name} is missing`
  // The earlier formats have no flush mark, so nothing shows that a power cut is to blame.
  const problem = format < 3 ? problemsIn(backlog, false).at(0) : damageIn(backlog.rescue)
  if (problem) return problem

  const logs = followLogs(path, files, mark)
  if (logs.position === undefined && backlog.journal.some(({ entries }) => entries.length > 0)) {
    return 'the record of which writes LevelDB has is damaged'
  }
  const journal = followJournal(backlog.journal, logs.position ?? mark.position)
  const excess = [...logs.excess, ...journal.excess]
  if (journal.position < mark.position) return describe(excess.at(0))
  const damage = format < 3 ? excess.find(({ flaw }) => flaw === 'damaged' || flaw === 'stranded') : undefined
  if (damage) return describe(damage)

  // After a clean close, a power cut can only bring back scraps of the journal that was emptied.
  const isAllThere = files.isClosed && journal.entries.length === 0
  const dropped = isAllThere ? [] : excess.filter(({ flaw }) => flaw !== 'torn').map(({ name }) => name)
  const isIntact = excess.length === 0 && !missing && isAsNamed(path, files)
  return { entries: journal.entries, position: journal.position, excess, dropped, isIntact }
}

/** Whether LevelDB would find `files` by itself. */
function isAsNamed(path: string, { manifestName, manifest, found, logs }: SurvivingFiles): boolean {
  const isOnlyChoice = manifestName === found.current && manifestName === manifestsIn(path)[0]
  return isOnlyChoice && manifest.length === found.size && logs.length > 0
}

function describe(excess: Excess | undefined): string {
  if (!excess) return 'its last writes are missing, so a log or a file of its journal has been cut short'
  if (excess.flaw === 'stranded') return `the writes just before those in the file ${excess.name} are missing`
  return `the file ${excess.name} ${excess.flaw === 'torn' ? 'is cut short' : 'does not match its checksums'}`
}

/**
 * LevelDB starts a new log without syncing the old one, which may then lose its end without a trace. So each batch
 * begins with the position that it follows. The position is `undefined` if its record is damaged.
 */
function followLogs(
  path: string,
  files: SurvivingFiles,
  mark: FlushMark,
): { position: number | undefined; excess: Excess[] } {
  const excess: Excess[] = []
  const kept: SoundPart['records'][] = []
  const position = (): number | undefined => {
    for (const { data } of kept.flat().reverse()) {
      const version = ifWellFormed(() => [...batchVersions(data)])?.findLast(isPosition)
      if (version) return positionIn(version.value)
    }
    return files.isClosed ? mark.position : positionInTables(path, files)
  }
  for (const name of files.logs) {
    const { records, end, flaw } = soundPartOf(fs.readFileSync(join(path, name)))
    const follows = name === files.logs[0] ? undefined : positionBefore(records.at(0)?.data)
    if (follows !== undefined && follows > (position() ?? 0)) {
      excess.push({ name, end: 0, flaw: 'stranded' })
      continue
    }
    kept.push(records)
    if (flaw) excess.push({ name, end, flaw })
  }
  return { position: position(), excess }
}

function isPosition({ key }: Version): boolean {
  return POSITION_KEY.equals(key)
}

function positionBefore(batch: Buffer | undefined): number | undefined {
  const first: Version | undefined = batch && ifWellFormed(() => batchVersions(batch).next().value)
  return first && isPosition(first) ? positionIn(first.value) : undefined
}

function positionInTables(path: string, { tables }: SurvivingFiles): number | undefined {
  return ifWellFormed(() => {
    for (const { name, smallest, largest } of tables) {
      if (POSITION_KEY.compare(smallest) < 0 || POSITION_KEY.compare(largest) > 0) continue
      const version = readingAt(join(path, name), (read, size) => findVersion(size, read, JOURNAL_ID))
      if (version) return positionIn(version.value)
    }
    return 0
  })
}

/** The files may overlap each other and LevelDB, which is at `stored`. In format 2, a batch's entries share a number. */
function followJournal(
  journal: readonly BacklogFile[],
  stored: number,
): { entries: JournalEntry[]; position: number; excess: Excess[] } {
  const entries: JournalEntry[] = []
  const excess: Excess[] = []
  let position = stored
  for (const file of journal) {
    let flaw: Excess['flaw'] | undefined = file.tail
    for (const entry of file.entries) {
      if (!entry.sound || entry.first > position + 1) {
        flaw = entry.sound ? 'stranded' : 'damaged'
        break
      }
      if (entry.last <= stored || entry.last < position) continue
      entries.push(entry)
      position = entry.last
    }
    if (flaw) excess.push({ name: file.name, flaw })
  }
  return { entries, position, excess }
}
