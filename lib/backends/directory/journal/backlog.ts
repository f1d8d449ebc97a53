// The backlog is the writes that LevelDB may lack: the journal and, in format 1, the rescue file written at exit.

import { readUint } from '../../../platform/bytes.js'
import { join, readIfPresent } from '../../../platform/files.js'
import { crc32 } from '../../../platform/index.js'
import type { Operation, Write } from '../../../store/backend.js'
import { JOURNAL_ID } from '../../../store/ids.js'
import { readOperations } from '../../../store/operation-bytes.js'
import { jsonIn, jsonWrite } from '../../../store/record.js'
import { decodeEntries, type JournalEntry } from './entries.js'
import { JOURNAL_FILES } from './journal-files.js'

export const RESCUE = 'rescue'

export interface BacklogFile {
  readonly name: string
  /** The number of its batch. It is 0 if it has no entry, and for the rescue file. */
  readonly batch: number
  readonly entries: readonly JournalEntry[]
  readonly isTorn: boolean
  readonly isMissing: boolean
}

/** Reads the files in a database's directory, which may be in use, oldest first. `format` is the shelf's, if known. */
export function readBacklog(path: string, format: number | undefined): BacklogFile[] {
  for (let lastFinding = ''; ; ) {
    const backlog = readOnce(path, format)
    // A file that is emptied while it is read looks damaged. So damage counts only if two reads in a row agree.
    const finding = backlog
      .flatMap((file, at) => (lossIn(backlog, at) || isDamaged(file) ? `${file.name} ${file.batch}` : []))
      .join()
    if (finding === '' || finding === lastFinding) return backlog
    lastFinding = finding
  }
}

function readOnce(path: string, format: number | undefined): BacklogFile[] {
  const rescue = format === undefined || format === 1 ? readRescue(path) : []
  const read = (name: string): BacklogFile => readJournalFile(path, name, format !== undefined && format > 1)
  let [before, last] = JOURNAL_FILES.map(read)
  // A writer may have appended to the file that was read first, and then moved on to the other.
  while (last.batch > before.batch) [before, last] = [last, read(before.name)]
  return [...rescue, ...(before.batch > 0 ? [last, before] : [before, last])]
}

function readJournalFile(path: string, name: string, isRequired: boolean): BacklogFile {
  const bytes = readIfPresent(join(path, name))
  const { entries, isTorn } = decodeEntries(bytes ?? new Uint8Array())
  const batch = (entries.find(({ sound }) => sound) ?? entries[0])?.batch ?? 0
  return { name, batch, entries, isTorn, isMissing: isRequired && !bytes }
}

function readRescue(path: string): BacklogFile[] {
  const bytes = readIfPresent(join(path, RESCUE))
  if (!bytes) return []
  const end = bytes.length - 4
  const sound = end > 0 && bytes[0] === 1 && crc32(bytes.subarray(0, end)) === readUint(bytes, end, 4)
  const entry = { batch: 0, operations: readOperations(bytes.subarray(1, end)), sound }
  return [{ name: RESCUE, batch: 0, entries: [entry], isTorn: false, isMissing: false }]
}

/** Describes the files that are missing, or that lack their end though another follows them. */
export function lossesIn(backlog: readonly BacklogFile[]): string[] {
  return backlog.flatMap((_, at) => lossIn(backlog, at) ?? [])
}

function lossIn(backlog: readonly BacklogFile[], at: number): string | undefined {
  const { name, batch, isTorn, isMissing } = backlog[at]
  if (isMissing) return `the file ${name} is missing`
  return isTorn && batch > 0 && backlog[at + 1]?.batch ? `the file ${name} is cut short` : undefined
}

function isDamaged({ entries }: BacklogFile): boolean {
  return entries.some(({ sound }) => !sound)
}

/** Describes all that is wrong with the files. */
export function problemsIn(backlog: readonly BacklogFile[]): string[] {
  const damaged = backlog.filter(isDamaged)
  return [...lossesIn(backlog), ...damaged.map(({ name }) => `the file ${name} does not match its checksums`)]
}

/** The files with batches after `applied`, the last that the database has. `lost` describes a missing batch. */
export function unapplied(
  backlog: readonly BacklogFile[],
  applied: number | undefined,
): { files: BacklogFile[]; lost?: string } {
  const files = backlog.filter((file) => file.batch > (applied ?? 0) || file.name === RESCUE || isDamaged(file))
  const numbered = files.filter(({ batch }) => batch > 0)
  const first = applied === undefined ? numbered[0]?.batch : applied + 1
  const gap = numbered.find(({ batch }, at) => batch !== first + at)
  return { files, lost: gap && `the writes just before those in the file ${gap.name} are missing` }
}

export function operationsIn(files: readonly BacklogFile[]): Operation[] {
  return files.flatMap(({ entries }) => entries.flatMap(({ operations }) => operations))
}

/** The write that goes with each batch, to record that the database has it. */
export function appliedWrite(batch: number): Write {
  return jsonWrite(JOURNAL_ID, batch)
}

/** Reads the batch number from the record of `appliedWrite`. Returns `undefined` if the record is damaged. */
export function appliedIn(record: Uint8Array | undefined): number | undefined {
  return record ? jsonIn<number>(JOURNAL_ID, record) : 0
}
