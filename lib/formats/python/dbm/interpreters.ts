import { homedir } from 'node:os'
import { delimiter, isAbsolute } from 'node:path'
import { bestEffort } from '../../../errors.js'
import { fs, join, list } from '../../../platform/files.js'

const NAME = /^(?:python(?:[23](?:\.\d+)?)?(?:\.exe)?|py\.exe)$/i

/** The Pythons on the PATH, and then those of pyenv, each once. None is taken from a relative directory. */
export function* installedPythons(): Generator<string> {
  const pyenv = process.env.PYENV_ROOT ?? join(bestEffort(homedir) ?? '', '.pyenv')
  const versions = join(pyenv, 'versions')
  const directories = [
    // pyenv's shims are slow to start, and only lead to its versions.
    ...(process.env.PATH ?? '').split(delimiter).filter((directory) => directory !== join(pyenv, 'shims')),
    ...namesIn(versions).map((version) => join(versions, version, 'bin')),
  ]
  const seen = new Set<string>()
  for (const directory of directories.filter((path) => isAbsolute(path))) {
    for (const name of namesIn(directory).filter((name) => NAME.test(name))) {
      const path = join(directory, name)
      const real = bestEffort(() => fs.realpathSync(path)) ?? path
      if (!seen.has(real)) yield path
      seen.add(real)
    }
  }
}

function namesIn(directory: string): string[] {
  return bestEffort(() => list(directory).sort()) ?? []
}
