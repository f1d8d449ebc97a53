// A current Node, from the `node` package. It is too large to be a dependency, so it is installed on first use.
// As a script, this passes its arguments to that Node.

import { execFileSync, spawnSync } from 'node:child_process'
import { existsSync, mkdirSync, writeFileSync } from 'node:fs'
import { delimiter, dirname, join } from 'node:path'

const MAJOR = '26'

/** The path of the executable. */
export function currentNode() {
  const directory = join(import.meta.dirname, `../../node_modules/.cache/node-${MAJOR}`)
  const executable = join(directory, 'node_modules/node/bin/node')
  if (!existsSync(executable)) {
    // The package's install script is what fetches the binary for this platform.
    const manifest = { dependencies: { node: MAJOR }, allowScripts: { node: true } }
    mkdirSync(directory, { recursive: true })
    writeFileSync(join(directory, 'package.json'), JSON.stringify(manifest))
    execFileSync('npm', ['install', '--prefix', directory], { cwd: directory })
  }
  return executable
}

if (process.argv[1] === import.meta.filename) {
  const node = currentNode()
  const env = { ...process.env, PATH: dirname(node) + delimiter + process.env.PATH }
  process.exitCode = spawnSync(node, process.argv.slice(2), { env, stdio: 'inherit' }).status ?? 1
}
