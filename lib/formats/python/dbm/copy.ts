// Python is given a copy of a shelve. Even to read, SQLite makes files beside a database, and folds its log into it.

import { reasonOf, ShelfError } from '../../../errors.js'
import { fs, join } from '../../../platform/files.js'
import { ENDINGS, type ShelveFiles } from './files.js'

/** Copies the files under the names that the script opens, and gives their size. */
export async function copyShelve({ format, base }: ShelveFiles, directory: string): Promise<number> {
  // SQLite keeps its logs beside the file that a link leads to.
  const source = format === 'sqlite' ? fs.realpathSync(base) : base
  const statsOf = () => ENDINGS[format].map((ending) => fs.statSync(source + ending, { throwIfNoEntry: false }))
  const before = statsOf()
  for (const [index, ending] of ENDINGS[format].entries()) {
    if (!before[index]?.isFile()) {
      if (ending.startsWith('-')) continue
      throw new ShelfError('SHELF_NOT_FOUND', `cannot read the shelve ${base}: its file ${base}${ending} is missing`)
    }
    const target = join(directory, `copy${format === 'berkeley' ? '.db' : ending}`)
    await fs.promises.copyFile(source + ending, target, fs.constants.COPYFILE_FICLONE)
    fs.chmodSync(target, 0o600)
  }
  const versionOf = (all: typeof before) => all.map((stats) => `${stats?.size} ${stats?.mtimeMs}`).join()
  if (versionOf(statsOf()) !== versionOf(before)) {
    throw new ShelfError('SHELF_LOCKED', `cannot read the shelve ${base}: a program is writing to it. Close it there`)
  }
  return before.reduce((total, stats) => total + (stats?.size ?? 0), 0)
}

export function copyFailed({ base }: ShelveFiles, cause: unknown): ShelfError {
  const reason = `it could not be copied to the temporary directory, which TMPDIR chooses (${reasonOf(cause)})`
  return new ShelfError('SHELF_IO', `cannot read the shelve ${base}: ${reason}`, { cause })
}
