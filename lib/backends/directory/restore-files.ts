// Makes the files that a kill or a power cut has left fit for LevelDB to open. It can be cut short itself at any point,
// as the next opener then comes to the same plan.

import { warning } from '../../errors.js'
import { retryIfBusy } from '../../platform/busy-files.js'
import { syncDirectory, syncFileNow, writeDurably } from '../../platform/durable-files.js'
import { fs, join, makeDirectory, PRIVATE_FILE, remove } from '../../platform/files.js'
import { warn } from '../../platform/index.js'
import { manifestNumber, manifestsIn } from '../leveldb/format/file-set.js'
import { fileName } from '../leveldb/format/manifest.js'
import type { SurvivingFiles } from '../leveldb/format/surviving-files.js'
import type { DirectoryHandle } from '../leveldb/handle.js'
import { JOURNAL_FILES } from './journal/journal-files.js'
import type { RecoveryPlan } from './journal/recovery-plan.js'
import { DROPPED_DIRECTORY } from './marker.js'

/** For a writer, whose database is at `path`. It leaves the journal's content to be applied and emptied. */
export async function restoreFiles(
  shelf: DirectoryHandle,
  path: string,
  files: SurvivingFiles,
  plan: RecoveryPlan,
): Promise<void> {
  if (plan.dropped.length > 0) {
    const kept = join(shelf.name, keepAside(shelf.path, path, plan.dropped))
    warnOfRecovery(shelf.name, `The files that may have had them are kept in ${kept}, which you can delete`)
  }
  trimLogs(path, plan)
  await restoreManifest(path, files)
  // A closed shelf may have lost its empty files.
  for (const name of [fileName(files.firstLog, 'log'), ...JOURNAL_FILES]) {
    if (!fs.existsSync(join(path, name))) fs.writeFileSync(join(path, name), '', { mode: PRIVATE_FILE })
  }
  syncDirectory(path)
}

/** For a reader's copy of the database, which has the right manifest. */
export function restoreCopy(shelf: string, path: string, plan: RecoveryPlan): void {
  trimLogs(path, plan)
  if (plan.dropped.length > 0) warnOfRecovery(shelf, 'Its next writer will keep aside the files that may have had them')
}

function warnOfRecovery(shelf: string, fate: string): void {
  const message = `the shelf at ${shelf} was not completely on the disk, as after a power cut. It has gone back to its last whole state, so its most recent writes may be lost. ${fate}`
  warn(warning('SHELF_RECOVERED', message))
}

/**
 * Copies files from the database at `path`. Returns where they are, from the shelf's directory `root`. That is named
 * after their last write, so that an open which keeps failing makes no more copies.
 */
function keepAside(root: string, path: string, names: readonly string[]): string {
  const written = new Date(Math.max(...names.map((name) => fs.statSync(join(path, name)).mtimeMs)))
  const kept = join(DROPPED_DIRECTORY, written.toISOString().replaceAll(':', '-'))
  for (const directory of [DROPPED_DIRECTORY, kept]) makeDirectory(join(root, directory))
  for (const name of names) writeDurably(join(root, kept, name), fs.readFileSync(join(path, name)))
  for (const directory of [kept, DROPPED_DIRECTORY, '']) syncDirectory(join(root, directory))
  return kept
}

/** This needs no sync, as LevelDB is done with the logs once it has opened. */
function trimLogs(path: string, { excess }: RecoveryPlan): void {
  for (const { name, end } of excess) if (end !== undefined) fs.truncateSync(join(path, name), end)
}

/** LevelDB reuses the names of the files in an edit that is left out, so that edit must never come back. */
async function restoreManifest(path: string, { manifestName, manifest, found }: SurvivingFiles): Promise<void> {
  if (manifest.length < found.size) fs.truncateSync(join(path, manifestName), manifest.length)
  // Nor may CURRENT name a manifest that a killed opener has left unsynced.
  syncFileNow(join(path, manifestName))
  for (const name of manifestsIn(path)) {
    if (manifestNumber(name) > manifestNumber(manifestName)) await retryIfBusy(() => remove(join(path, name)))
  }
  if (manifestName === found.current) return
  const draft = join(path, 'CURRENT.new')
  writeDurably(draft, `${manifestName}\n`)
  await retryIfBusy(() => fs.renameSync(draft, join(path, 'CURRENT')))
}
