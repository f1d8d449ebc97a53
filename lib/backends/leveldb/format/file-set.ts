import { join, list, readIfPresent, sizeOf } from '../../../platform/files.js'
import { fileName, type Manifest, parseManifest } from './manifest.js'

/** The files that make up a database at one moment. */
export interface FileSet extends Manifest {
  readonly manifestName: string
  readonly manifest: Buffer
  /** Oldest first. */
  readonly logs: readonly string[]
  /** The manifest that the file CURRENT named, and the size of the file `manifestName`, as they were found. */
  readonly found: { readonly current: string; readonly size: number }
}

const MANIFEST = /^MANIFEST-\d+$/

/** Gives the file set of the database at `path`, or the reason why there is none. */
export function readFileSet(path: string): FileSet | string {
  const current = currentManifest(path)
  if (current === undefined)
    return `the file CURRENT ${sizeOf(join(path, 'CURRENT')) ? 'names no manifest' : 'is missing'}`
  const manifest = readIfPresent(join(path, current))
  if (!manifest) return `the file ${current} is missing`
  const fileSet = fileSetOf(path, current, manifest, { current, size: manifest.length })
  return fileSet ?? `the file ${current} is cut short or does not match its checksums`
}

/** The file set that `manifest` describes, unless that is damaged. */
export function fileSetOf(
  path: string,
  manifestName: string,
  manifest: Buffer,
  found: FileSet['found'],
): FileSet | undefined {
  const parsed = parseManifest(manifest)
  if (!parsed) return undefined
  const logs = numbered(path, 'log').filter((name) => Number.parseInt(name, 10) >= parsed.firstLog)
  return { ...parsed, manifestName, manifest, logs, found }
}

/** The name in the file CURRENT. */
export function currentManifest(path: string): string | undefined {
  const text = readIfPresent(join(path, 'CURRENT'))?.toString()
  return text?.endsWith('\n') && MANIFEST.test(text.slice(0, -1)) ? text.slice(0, -1) : undefined
}

export function manifestNumber(name: string): number {
  return Number(name.slice('MANIFEST-'.length))
}

/** The manifests in a directory, newest first. */
export function manifestsIn(path: string): string[] {
  return list(path)
    .filter((name) => MANIFEST.test(name))
    .sort((a, b) => manifestNumber(b) - manifestNumber(a))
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
export function missingFiles(path: string, fileSet: FileSet): string[] {
  const log = fileName(fileSet.firstLog, 'log')
  const lostLog = `the file ${log} is missing, or ${fileSet.manifestName} has lost its end`
  return missingTables(path, fileSet).concat(fileSet.logs[0] === log ? [] : lostLog)
}

export function missingTables(path: string, { tables }: FileSet): string[] {
  return tables.flatMap(({ name, size }) => {
    const found = sizeOf(join(path, name))
    if (found === size) return []
    return found === undefined ? `the file ${name} is missing` : `the file ${name} has ${found} bytes, not ${size}`
  })
}

/** Whether the database still has this file set, as it may not if it is open. */
export function isCurrent(path: string, { manifestName, found }: FileSet): boolean {
  return currentManifest(path) === found.current && sizeOf(join(path, manifestName)) === found.size
}
