// Gathers the public types into one file for each entry point. tsc declares every module, internals included, and those would make a
// program's compiler load Node's and abstract-level's types.

import { execFileSync } from 'node:child_process'
import { mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { Extractor, ExtractorConfig } from '@microsoft/api-extractor'

export const TSC = join(dirname(createRequire(import.meta.url).resolve('typescript/package.json')), 'bin/tsc')

const ENTRIES = {
  index: 'index',
  postgres: 'postgres',
  keyv: 'adapters/keyv/index',
  langgraph: 'adapters/langgraph/index',
  python: 'python',
  functions: 'functions',
}

/** For each entry point, the text of a declaration file with what it exports, the types that those refer to, and nothing else. */
export function publicDeclarations() {
  const directory = mkdtempSync(join(tmpdir(), 'level-shelf-types-'))
  try {
    const options = ['--project', import.meta.dirname, '--emitDeclarationOnly', '--noCheck', '--outDir', directory]
    execFileSync(process.execPath, [TSC, ...options], { stdio: 'inherit' })
    // The adapters refer to the library and to their frameworks by name, and those must stay imports.
    const modules = join(directory, 'node_modules')
    mkdirSync(join(modules, 'level-shelf'), { recursive: true })
    for (const name of ['keyv', '@langchain', '@types']) {
      symlinkSync(join(import.meta.dirname, 'node_modules', name), join(modules, name), 'junction')
    }
    const declarations = {}
    for (const [name, source] of Object.entries(ENTRIES)) {
      declarations[name] = gathered(directory, source)
      if (name === 'index') writeFileSync(join(modules, 'level-shelf/index.d.ts'), declarations.index)
    }
    return declarations
  } finally {
    rmSync(directory, { recursive: true })
  }
}

function gathered(directory, name) {
  const [entry, bundle] = [join(directory, `${name}.d.ts`), join(directory, 'bundle.d.ts')]
  // With the DOM's types, which have a Range and a Report too, ours would be renamed.
  const compilerOptions = { lib: ['esnext'], types: ['node'], skipLibCheck: true }
  const config = ExtractorConfig.prepare({
    packageJsonFullPath: join(import.meta.dirname, 'package.json'),
    configObject: {
      projectFolder: import.meta.dirname,
      mainEntryPointFilePath: entry,
      compiler: { overrideTsconfig: { compilerOptions, files: [entry] } },
      dtsRollup: { enabled: true, untrimmedFilePath: bundle },
      newlineKind: 'lf',
    },
  })
  // Its banner would be printed beside the file name that `npm pack --silent` gives.
  const messageCallback = (message) => {
    if (message.logLevel === 'info') message.handled = true
  }
  const { succeeded } = Extractor.invoke(config, { messageCallback })
  if (!succeeded) throw new Error('the declarations could not be bundled')
  return `/// <reference lib="esnext.disposable" />\n${readFileSync(bundle, 'utf8')}`
}
