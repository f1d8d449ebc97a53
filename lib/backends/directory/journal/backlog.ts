// The backlog is the writes that LevelDB may lack: the journal, and the rescue file that format 1 wrote at exit.

import { readUint } from '../../../platform/bytes.js'
import { join, readIfPresent } from '../../../platform/files.js'
import { crc32 } from '../../../platform/index.js'
import { readOperations } from '../../../store/operation-bytes.js'
import { decodeEntries, type JournalEntry, type Tail } from './entries.js'
import { JOURNAL_FILES } from './journal-files.js'

export const RESCUE = 'rescue'

export interface BacklogFile {
  readonly name: string
  readonly entries: readonly JournalEntry[]
  readonly tail?: Tail
  readonly isMissing?: boolean
}

export interface Backlog {
  /** Oldest first. */
  readonly journal: readonly BacklogFile[]
  /** Its one entry is newer than the database. */
  readonly rescue: BacklogFile | undefined
}

/** Reads the files in a database's directory, which may be in use. */
export function readBacklog(path: string): Backlog {
  for (let lastFinding = ''; ; ) {
    const backlog = { rescue: readRescue(path), journal: readJournal(path) }
    // A file that is emptied while it is read looks damaged. So damage counts only if two reads in a row agree.
    const finding = problemsIn(backlog, false).map((problem) => `${problem} ${backlog.journal.map(startOf)}`)
    if (finding.length === 0 || finding.join() === lastFinding) return backlog
    lastFinding = finding.join()
  }
}

function readJournal(path: string): BacklogFile[] {
  const read = (name: string): BacklogFile => {
    const bytes = readIfPresent(join(path, name))
    return { name, ...decodeEntries(bytes ?? new Uint8Array()), isMissing: !bytes }
  }
  let [before, last] = JOURNAL_FILES.map(read)
  // A writer may have appended to the file that was read first, and then moved on to the other.
  while (startOf(last) > startOf(before)) [before, last] = [last, read(before.name)]
  return startOf(before) > 0 ? [last, before] : [before, last]
}

/** The number of a file's first write, or 0. */
function startOf({ entries }: BacklogFile): number {
  return (entries.find(({ sound }) => sound) ?? entries[0])?.first ?? 0
}

export function readRescue(path: string): BacklogFile | undefined {
  const bytes = readIfPresent(join(path, RESCUE))
  if (!bytes) return undefined
  const end = bytes.length - 4
  const sound = end > 0 && bytes[0] === 1 && crc32(bytes.subarray(0, end)) === readUint(bytes, end, 4)
  return { name: RESCUE, entries: [{ first: 0, last: 0, operations: readOperations(bytes.subarray(1, end)), sound }] }
}

/** Describes all that is wrong with the files, where no power cut can explain it. */
export function problemsIn({ journal, rescue }: Backlog, needsJournal: boolean): string[] {
  return [...lossesIn(journal, needsJournal), ...[rescue, ...journal].flatMap((file) => damageIn(file) ?? [])]
}

/** Describes the files that are missing, or that lack their end though another follows them. */
export function lossesIn(journal: readonly BacklogFile[], needsJournal: boolean): string[] {
  return journal.flatMap(({ name, entries, tail, isMissing }, at) => {
    if (isMissing && needsJournal) return `the file ${name} is missing`
    return tail && entries.length > 0 && journal[at + 1]?.entries.length ? `the file ${name} is cut short` : []
  })
}

export function damageIn(file: BacklogFile | undefined): string | undefined {
  return file?.entries.some(({ sound }) => !sound) ? `the file ${file.name} does not match its checksums` : undefined
}
