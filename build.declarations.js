// Gathers the public types into one file. tsc declares every module, internals included, and those would make a
// program's compiler load Node's and abstract-level's types. The bundlers for this need TypeScript 5's API.

import { execFileSync } from 'node:child_process'
import { mkdtempSync, readFileSync, rmSync } from 'node:fs'
import { createRequire } from 'node:module'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'

export const TSC = join(dirname(createRequire(import.meta.url).resolve('typescript/package.json')), 'bin/tsc')

// These go by the layout of tsc's output, in which a statement starts a line and all but its end is indented.
const LINK = /^(?:import|export) (?:type )?\{(.*)\} from '(.*)';$/gm
const DECLARATION =
  /^(\/\*\*(?:(?!\*\/)[\s\S])*\*\/\n)?(?:export )?((?:declare )?(?:class|const|function|interface|type) (\w+).*(?:\n[ }\]].*)*)/gm
const COMMENT_OR_STRING = /\/\*[\s\S]*?\*\/|'[^']*'/g

/** The text of a declaration file with what lib/index.ts exports, the types that those refer to, and nothing else. */
export function publicDeclarations() {
  const directory = mkdtempSync(join(tmpdir(), 'level-shelf-types-'))
  try {
    const options = ['--project', import.meta.dirname, '--emitDeclarationOnly', '--noCheck', '--outDir', directory]
    execFileSync(process.execPath, [TSC, ...options], { stdio: 'inherit' })
    return gather(join(directory, 'index.d.ts'))
  } finally {
    rmSync(directory, { recursive: true })
  }
}

function gather(entry) {
  const gathered = new Map()

  function include(file, name) {
    const { links, declarations } = parse(file)
    if (links.has(name)) return include(links.get(name), name)
    const declaration = declarations.get(name)
    if (!declaration || gathered.get(name)?.file === file) return
    if (gathered.has(name)) throw new Error(`the public types have two that are named ${name}. Rename one`)
    gathered.set(name, { file, ...declaration })
    for (const [word] of declaration.code.replace(COMMENT_OR_STRING, '').matchAll(/\w+\b(?!\??[:(])/g))
      include(file, word)
  }

  const { links, declarations } = parse(entry)
  const exported = [...links.keys(), ...declarations.keys()]
  for (const name of exported) include(entry, name)
  const statements = [...gathered.keys()].sort().map((name) => {
    const { comment = '', code } = gathered.get(name)
    return `${comment}${exported.includes(name) ? 'export ' : ''}${code}`
  })
  // Without the empty export, a declaration file exports all that it declares.
  return `${['/// <reference lib="esnext.disposable" />', ...statements, 'export {};'].join('\n')}\n`
}

/** A module's own declarations, and the files that its other names come from. */
function parse(file) {
  const text = readFileSync(file, 'utf8')
  const links = new Map()
  for (const [, names, from] of text.matchAll(LINK)) {
    const target = join(dirname(file), from.replace(/\.js$/, '.d.ts'))
    for (const name of names.split(',')) links.set(name.replace('type ', '').trim(), target)
  }
  const declarations = new Map()
  for (const [, comment, code, name] of text.matchAll(DECLARATION)) declarations.set(name, { comment, code })
  return { links, declarations }
}
