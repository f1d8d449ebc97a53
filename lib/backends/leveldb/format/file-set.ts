import { join, list, readIfPresent, sizeOf } from '../../../platform/files.js'
import { fileName, type Manifest, parseManifest } from './manifest.js'

/** The files that make up a database at one moment. */
export interface FileSet extends Manifest {
  readonly manifestName: string
  readonly manifest: Buffer
  /** Oldest first. */
  readonly logs: readonly string[]
}

/** Gives the file set of the database at `path`, or the reason why there is none. */
export function readFileSet(path: string): FileSet | string {
  const current = readIfPresent(join(path, 'CURRENT'))?.toString()
  if (current === undefined) return 'the file CURRENT is missing'
  if (!/^MANIFEST-\d+\n$/.test(current)) return 'the file CURRENT names no manifest'
  const manifestName = current.trimEnd()
  const manifest = readIfPresent(join(path, manifestName))
  if (!manifest) return `the file ${manifestName} is missing`
  const parsed = parseManifest(manifest)
  if (!parsed) return `the file ${manifestName} is cut short or does not match its checksums`
  const logs = numbered(path, 'log').filter((name) => Number.parseInt(name, 10) >= parsed.firstLog)
  return { ...parsed, manifestName, manifest, logs }
}

/** The logs or the tables in a directory, oldest first. */
export function numbered(path: string, extension: 'log' | 'ldb'): string[] {
  const names = list(path).filter((name) => name === fileName(Number.parseInt(name, 10), extension))
  return names.sort((a, b) => Number.parseInt(a, 10) - Number.parseInt(b, 10))
}

/** Whether any write is in a log and not yet in a table. */
export function hasLoggedWrites(path: string): boolean {
  return numbered(path, 'log').some((name) => sizeOf(join(path, name)))
}

/** Says which files are missing or cut. LevelDB would take either for the end of the data, and delete the rest. */
export function missingFiles(path: string, { tables, logs, firstLog, manifestName }: FileSet): string[] {
  const problems = tables.flatMap(({ name, size }) => {
    const found = sizeOf(join(path, name))
    if (found === size) return []
    return found === undefined ? `the file ${name} is missing` : `the file ${name} has ${found} bytes, not ${size}`
  })
  const log = fileName(firstLog, 'log')
  if (logs[0] !== log) problems.push(`the file ${log} is missing, or ${manifestName} has lost its end`)
  return problems
}

/** Whether the database still has this file set, as it may not if it is open. */
export function isCurrent(path: string, { manifestName, manifest }: FileSet): boolean {
  const current = readIfPresent(join(path, 'CURRENT'))?.toString()
  return current === `${manifestName}\n` && sizeOf(join(path, manifestName)) === manifest.length
}
