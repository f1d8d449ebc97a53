// Brings a fresh clone to where the benchmark can run, and skips whatever is up to date.
import { execSync } from 'node:child_process'
import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'

const BENCH = fileURLToPath(new URL('.', import.meta.url))
const ROOT = join(BENCH, '..')

export function buildLibrary() {
  if (!existsSync(join(ROOT, 'node_modules/level'))) run('npm ci', ROOT, 'Installing the dependencies of the library')
  const built = statSync(join(ROOT, 'dist/index.js'), { throwIfNoEntry: false })?.mtimeMs ?? 0
  const sources = readdirSync(join(ROOT, 'lib'), { recursive: true })
  if (sources.some((file) => statSync(join(ROOT, 'lib', file)).mtimeMs > built)) {
    run('npm run build', ROOT, 'Building the library')
  }
}

export function installPeers() {
  const wanted = lockedPackages('package-lock.json')
  // npm writes this file last, so an interrupted install does not count.
  const installed = lockedPackages('node_modules/.package-lock.json')
  const isCurrent = (name) => installed[`node_modules/${name}`]?.version === wanted[`node_modules/${name}`].version
  if (!Object.keys(wanted[''].dependencies).every(isCurrent)) {
    run('npm ci', BENCH, 'Installing the peers; compiling SQLite can take several minutes')
  }
}

function lockedPackages(file) {
  const path = join(BENCH, file)
  return existsSync(path) ? JSON.parse(readFileSync(path, 'utf8')).packages : {}
}

function run(command, cwd, purpose) {
  console.error(purpose)
  // Standard output is kept for the results.
  execSync(command, { cwd, stdio: ['ignore', 2, 2] })
}
