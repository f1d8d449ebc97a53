// Node gives Windows each path with the prefix \\?\, which allows any length and any name. LevelDB joins its names with
// a slash, which that prefix forbids. So it needs a plain path, and has the limits of one.

const MAX_PATH = 259
const LONGEST_NAME = '/MANIFEST-000000'

/** The path by which LevelDB reaches the directory that Node calls `path`. Throws if there is none. */
export function pathForLevelDb(path: string): string {
  if (process.platform !== 'win32') return path
  const name = path.split('\\').find((part) => /[^.]\.+$/.test(part))
  if (name) throw new Error(`LevelDB cannot reach the directory "${name}" on Windows, as its name ends in a dot`)
  return path
    .replace(/^\\\\\?\\(?=[a-z]:)/i, '')
    .replace(/^\\\\\?\\UNC\\/i, '\\\\')
    .replace(/^\\\\\?\\/, '\\\\.\\')
}

/** Why LevelDB may have failed at `path`, if its files' paths are longer than Windows allows by default. */
export function excessLength(path: string): string | undefined {
  const excess = path.length + LONGEST_NAME.length - MAX_PATH
  if (process.platform !== 'win32' || excess <= 0) return undefined
  return `its path is ${excess} characters too long for LevelDB, as Windows limits the path of a file to ${MAX_PATH}`
}
