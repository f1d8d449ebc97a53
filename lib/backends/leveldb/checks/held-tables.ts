// A compaction copies a damaged table into a new one with good checksums, and deletes the evidence. So each table that
// was not checked at open is held by a hard link, and is checked once LevelDB has retired (deleted) the original.

import { bestEffort } from '../../../errors.js'
import { retryIfBusySync } from '../../../platform/busy-files.js'
import { linkOrCopy } from '../../../platform/durable-files.js'
import { basename, fs, ifPresent, join, makeDirectory, remove } from '../../../platform/files.js'
import { numbered } from '../format/file-set.js'
import type { Table } from '../format/manifest.js'
import { isTableSound } from '../format/table.js'

const HELD = 'held'
const DAMAGED = 'damaged'

/** Call before the database opens. On a file system with no hard links it does nothing. */
export function holdTables(path: string, tables: readonly Table[]): void {
  if (tables.length === 0) return
  makeDirectory(join(path, HELD))
  for (const { name } of tables) bestEffort(() => fs.linkSync(join(path, name), join(path, HELD, name)))
}

/** The paths that a table can have, in the order in which it gets them. */
export function pathsOf(path: string, name: string): string[] {
  return [join(path, name), join(path, HELD, name), join(path, DAMAGED, name)]
}

/** The held tables that LevelDB has deleted. */
function retiredTables(path: string): string[] {
  if (!fs.existsSync(join(path, HELD))) return []
  const live = new Set(numbered(path, 'ldb'))
  return numbered(join(path, HELD), 'ldb').filter((name) => !live.has(name))
}

/** Checks up to `limit` retired tables. Sound ones are deleted, and damaged ones are kept as evidence. */
export function checkRetiredTables(path: string, limit?: number): void {
  for (const name of retiredTables(path).slice(0, limit)) {
    const held = join(path, HELD, name)
    if (isTableSound(fs.readFileSync(held))) fs.unlinkSync(held)
    else {
      makeDirectory(join(path, DAMAGED))
      retryIfBusySync(() => fs.renameSync(held, join(path, DAMAGED, name)))
    }
  }
}

/** Call once the database has closed. */
export function releaseTables(path: string): void {
  if (!fs.existsSync(join(path, HELD))) return
  checkRetiredTables(path)
  remove(join(path, HELD))
}

/** The damaged tables that LevelDB has compacted, as paths from the database's directory. Changes nothing. */
export function damagedTables(path: string): string[] {
  const unsettled = retiredTables(path).filter((name) => {
    const file = ifPresent(() => fs.readFileSync(join(path, HELD, name)))
    return file && !isTableSound(file)
  })
  const settled = numbered(join(path, DAMAGED), 'ldb')
  return [...unsettled.map((name) => join(HELD, name)), ...settled.map((name) => join(DAMAGED, name))]
}

/** The names of the tables that LevelDB has compacted, and that are not known to have been sound. */
export function suspectTables(path: string): string[] {
  return [...retiredTables(path), ...numbered(join(path, DAMAGED), 'ldb')]
}

export function describeDamagedTable(name: string): string {
  return `a damaged table was compacted, so keys may be missing or out of date. It is kept as ${name}`
}

/** Carries the evidence over to the database that takes the place of the one at `from`. */
export function inheritDamagedTables(from: string, to: string): void {
  for (const name of damagedTables(from)) {
    makeDirectory(join(to, DAMAGED))
    linkOrCopy(join(from, name), join(to, DAMAGED, basename(name)))
  }
}
