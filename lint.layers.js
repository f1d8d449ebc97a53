// Holds lib/ to the layout in docs/internals/architecture.md. Import circles are Biome's to find.

import { readdirSync, readFileSync } from 'node:fs'
import { posix, sep } from 'node:path'

const ROW = /^\| `(lib\/[^`]*)` \|/gm
const IMPORT = /(?:\bfrom |^import |\bimport\()'(\.[^']*)\.js'/gm

const read = (path) => readFileSync(path, 'utf8')
const layers = Array.from(read('docs/internals/architecture.md').matchAll(ROW), ([, layer]) => layer)
const files = readdirSync('lib', { recursive: true })
  .filter((name) => name.endsWith('.ts'))
  .map((name) => `lib/${name.replaceAll(sep, '/')}`)
const folderOf = (file) => `${posix.dirname(file)}/`
const layerOf = (file) => (layers.includes(file) ? file : folderOf(file))
const rankOf = (file) => layers.indexOf(layerOf(file))

const problems = []
for (const folder of new Set(files.map(folderOf))) {
  if (!layers.includes(folder)) problems.push(`${folder} has no row in docs/internals/architecture.md`)
}
for (const layer of layers) {
  if (!files.some((file) => layerOf(file) === layer))
    problems.push(`${layer} is in docs/internals/architecture.md, but not there`)
}
for (const file of files) {
  for (const [, specifier] of read(file).matchAll(IMPORT)) {
    const target = `${posix.join(folderOf(file), specifier)}.ts`
    if (rankOf(target) >= 0 && rankOf(target) < rankOf(file)) {
      problems.push(`${file} imports ${target}, which is above it in docs/internals/architecture.md`)
    }
  }
}
for (const problem of problems) console.error(problem)
if (problems.length > 0) process.exitCode = 1
