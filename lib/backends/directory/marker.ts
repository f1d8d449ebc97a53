// The marker says that a directory is a shelf, and which of its subdirectories is the database.
// Renaming a new marker into place is the one step that creates a shelf, empties it, or moves it to a new database.

import { bestEffort, quote } from '../../errors.js'
import { retryIfBusy } from '../../platform/busy-files.js'
import { syncDirectory, writeDurably } from '../../platform/durable-files.js'
import { fs, join, list, makeDirectory, PRIVATE_FILE, readIfPresent, remove } from '../../platform/files.js'
import { crc32 } from '../../platform/index.js'
import { FORMAT, type Header } from '../../store/backend.js'
import { corrupt, notAShelf, tooNew } from '../abstract-level/failures.js'
import { SHARED_DIRECTORY } from './sharing/opener-sockets.js'

export interface Marker extends Header {
  readonly generation: number
  /** Set while a backup or a repair is filling the directory. */
  readonly incomplete?: true
}

export const MARKER = 'LEVEL-SHELF'
const DRAFT = 'LEVEL-SHELF.new'
/** An upgrade has its own temporary name, as a draft would mark the database that it names as unfinished. */
const UPGRADE = 'LEVEL-SHELF.upgrade'
/** The directory for files that exist only while a writer has the lock. */
export const LOCK_DIRECTORY = 'LEVEL-SHELF.lock'
/** The directory for the files whose ends were dropped after a power cut. */
export const DROPPED_DIRECTORY = 'LEVEL-SHELF.dropped'
export const UNFINISHED = 'it is a backup or a repair that was never finished'
const GENERATION = /^db-([1-9]\d*)$/
/** What file managers, version control and file systems leave in a directory that is otherwise empty. */
const LITTER =
  /^(\.DS_Store|\._.*|\.git(keep|ignore|attributes)|\.keep|\.directory|Thumbs\.db|desktop\.ini|lost\+found)$/i

export function databasePath(directory: string, generation: number): string {
  return join(directory, `db-${generation}`)
}

export function generationsIn(directory: string): number[] {
  return list(directory).flatMap((name) => Number(GENERATION.exec(name)?.[1]) || [])
}

export function isEmpty(directory: string): boolean {
  return namesIn(directory).length === 0
}

function namesIn(directory: string): string[] {
  return list(directory).filter((name) => name !== LOCK_DIRECTORY && name !== SHARED_DIRECTORY && !LITTER.test(name))
}

/**
 * Gives the marker, the reason why it cannot be used, or `undefined` where a shelf may be created.
 * Throws for a directory that must be left alone under every flag.
 */
export function findMarker(directory: string): Marker | string | undefined {
  const stats = fs.statSync(directory, { throwIfNoEntry: false })
  if (!stats) return undefined
  if (!stats.isDirectory()) throw notAShelf(directory, 'it is a file')
  const bytes = readIfPresent(join(directory, MARKER))
  if (bytes) return parse(directory, bytes.toString())

  const names = namesIn(directory)
  if (names.length === 0 || isUnfinishedCreation(directory, names)) return undefined
  // Another process may have created the shelf just now.
  if (fs.existsSync(join(directory, MARKER))) return findMarker(directory)
  if (generationsIn(directory).some((number) => fs.existsSync(join(databasePath(directory, number), 'CURRENT')))) {
    throw corrupt(directory, `its file ${MARKER} is missing`)
  }
  throw notAShelf(directory, `it holds ${quote(names[0])}`)
}

/** A creation syncs a draft for generation 1 before it puts anything in `db-1`. Beside any other, `db-1` has data. */
function isUnfinishedCreation(directory: string, names: readonly string[]): boolean {
  if (names.some((name) => name !== DRAFT && name !== 'db-1')) return false
  return draftedGeneration(directory) === 1 || list(databasePath(directory, 1)).length === 0
}

/** The database that is being built, or was when its builder died, if a sound draft names one. */
export function draftedGeneration(directory: string): number | undefined {
  const bytes = readIfPresent(join(directory, DRAFT))
  const draft = bytes && parse(directory, bytes.toString())
  return typeof draft === 'object' ? draft.generation : undefined
}

/** Like `findMarker`, but throws if the marker cannot be used. */
export function readMarker(directory: string): Marker | undefined {
  const marker = findMarker(directory)
  if (typeof marker === 'string') throw corrupt(directory, marker)
  return marker
}

function parse(directory: string, text: string): Marker | string {
  const fields = bestEffort<Marker & { crc: number }>(() => ({ ...JSON.parse(text) }))
  if (!fields) return `its file ${MARKER} is not JSON`
  const { crc, ...marker } = fields
  const holdsWith = (format: number): boolean => crc === crc32(JSON.stringify({ ...marker, format }))
  // A later format may have another checksum. But if the checksum fits a known format, the number is just damaged.
  if (marker.format > FORMAT && ![1, 2, FORMAT].some(holdsWith)) throw tooNew(directory, marker.format)
  if (!holdsWith(marker.format)) return `its file ${MARKER} does not match its checksum`
  return marker.incomplete ? UNFINISHED : marker
}

function serialize(marker: Marker): string {
  return `${JSON.stringify({ ...marker, crc: crc32(JSON.stringify(marker)) })}\n`
}

/**
 * Writes the next marker beside the present one, and makes the directory of its database. Until the marker is committed,
 * that database counts for nothing.
 */
export function draftMarker(directory: string, marker: Marker): void {
  writeDurably(join(directory, DRAFT), serialize(marker))
  makeDirectory(databasePath(directory, marker.generation))
  syncDirectory(directory)
}

/** The drafted database must be on the disk. The swap is not, until `directory` is synced. */
export function commitMarker(directory: string): void {
  fs.renameSync(join(directory, DRAFT), join(directory, MARKER))
}

/** Durably swaps the marker for one that names the same database. */
export async function upgradeMarker(directory: string, marker: Marker): Promise<void> {
  try {
    const { uid, gid } = fs.statSync(join(directory, MARKER))
    writeDurably(join(directory, UPGRADE), serialize(marker))
    bestEffort(() => fs.lchownSync(join(directory, UPGRADE), uid, gid))
    await retryIfBusy(() => fs.renameSync(join(directory, UPGRADE), join(directory, MARKER)))
  } finally {
    bestEffort(() => remove(join(directory, UPGRADE)))
  }
  syncDirectory(directory)
}

export function withdrawDraft(directory: string): void {
  if (fs.existsSync(join(directory, DRAFT))) remove(join(directory, DRAFT))
}

/** Written in place, as a draft with no marker beside it would pass for a shelf that is yet to be created. */
export function markIncomplete(directory: string): void {
  const marker = serialize({ format: FORMAT, generation: 1, incomplete: true })
  fs.writeFileSync(join(directory, MARKER), marker, { mode: PRIVATE_FILE })
}

/** Removes every database but that of `generation`. The draft goes last, as it marks a database as unfinished. */
export function removeLeftovers(directory: string, generation?: number): void {
  const leftovers = generationsIn(directory).filter((other) => other !== generation)
  for (const other of leftovers) remove(databasePath(directory, other))
  if (leftovers.length > 0 && fs.existsSync(join(directory, DRAFT))) syncDirectory(directory)
  withdrawDraft(directory)
}
