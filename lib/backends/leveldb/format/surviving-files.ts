// Finds the files of a database after a power cut. LevelDB leaves two gaps in the order of its syncs:
//
// - As it opens, it writes a new manifest, renames CURRENT, and deletes the old manifest and logs. The deletions can
//   reach the disk without the rename. So the newest whole manifest counts, whatever CURRENT says.
// - It appends an edit to the manifest before it syncs the names of the files that the edit adds. It deletes nothing
//   until the edit is synced. So the last edit can be left out, if all the files from before it are still there.

import { join, readIfPresent } from '../../../platform/files.js'
import {
  currentManifest,
  type FileSet,
  fileSetOf,
  manifestNumber,
  manifestsIn,
  missingFiles,
  missingTables,
  readFileSet,
} from './file-set.js'
import { logRecords } from './log.js'

/** The manifest with which a database was closed, when its one log was empty. */
export interface ClosingManifest {
  readonly number: number
  readonly size: number
}

export interface SurvivingFiles extends FileSet {
  /** Whether the database has not been opened since it was closed. Then its empty log may be missing. */
  readonly isClosed: boolean
}

/** As `readFileSet`, but no table is missing from the set that it gives. It holds all that LevelDB has synced. */
export function readSurvivingFiles(path: string, closing: ClosingManifest | undefined): SurvivingFiles | string {
  const current = currentManifest(path)
  if (!current) return asNamed(path)
  const names = manifestsIn(path).filter((name) => manifestNumber(name) >= manifestNumber(current))
  for (const name of names) {
    const file = readIfPresent(join(path, name))
    if (!file) continue
    const found = { current, size: file.length }
    const isClosed = name === names[0] && manifestNumber(name) === closing?.number && file.length === closing.size
    for (const end of possibleEnds(file).filter((end) => !isClosed || end === file.length)) {
      const fileSet = fileSetOf(path, name, file.subarray(0, end), found)
      if (fileSet && (isClosed ? missingTables : missingFiles)(path, fileSet).length === 0)
        return { ...fileSet, isClosed }
    }
  }
  return asNamed(path)
}

/** Says what is wrong with the files that CURRENT leads to. */
function asNamed(path: string): SurvivingFiles | string {
  const named = readFileSet(path)
  if (typeof named === 'string') return named
  // If nothing is wrong with it now, a writer has moved on meanwhile.
  return missingFiles(path, named).at(0) ?? { ...named, isClosed: false }
}

/** Where a manifest can be taken to end: after its last edit, or before it. Each earlier edit has been synced. */
function possibleEnds(file: Buffer): number[] {
  const records = [...logRecords(file)]
  const ends = records.filter(({ sound }) => sound).map(({ end }) => end)
  return ends.slice(ends.at(-1) === file.length ? -2 : -1).reverse()
}
