import { createRequire } from 'node:module'
import { Command } from 'commander'
import { harmless } from '../formats/escape.js'
import { addBackup } from './commands/backup.js'
import { addCompact } from './commands/compact.js'
import { addDelete } from './commands/delete.js'
import { addExport } from './commands/export.js'
import { addGet } from './commands/get.js'
import { addImport } from './commands/import.js'
import { addList } from './commands/list.js'
import { addRepair } from './commands/repair.js'
import { addSet } from './commands/set.js'
import { addStats } from './commands/stats.js'
import { addVerify } from './commands/verify.js'
import { examples } from './terminal/usage.js'

const COMMANDS = [
  addList,
  addGet,
  addSet,
  addDelete,
  addExport,
  addImport,
  addStats,
  addVerify,
  addCompact,
  addBackup,
  addRepair,
]

const NOTES = `
Environment:
  SHELF_SECRET      the passphrase of an encrypted shelf
  SHELF_SECRET_HEX  its 32-byte key, as 64 hexadecimal digits

Exit status: 0 for success, 1 for a failure or a missing key, 2 for wrong usage.`

/** The command line's grammar. Parsing throws a `CommanderError` where commander would exit. */
export function createProgram(): Command {
  const { version } = createRequire(import.meta.url)('level-shelf/package.json') as { version: string }
  const program = new Command('shelf')
    .description('Look inside a shelf, change it, and move data in and out.')
    .version(version)
    // Or "--prefix -V" would print the version.
    .enablePositionalOptions()
    .exitOverride()
    .configureOutput({ outputError: (text, write) => write(usageError(text)) })
    .showHelpAfterError('Add --help to see the usage.')
    .addHelpText(
      'after',
      examples(
        'import ./state settings.json',
        'list ./state',
        'get ./state theme',
        `set ./state theme '"dark"'`,
        'export ./state state.jsonl',
        'help import',
      ),
    )
    .addHelpText('after', NOTES)
  for (const add of COMMANDS) add(program)
  return program
}

function usageError(text: string): string {
  const lines = text
    .trimEnd()
    .replace(/^error:/, 'shelf:')
    .split('\n')
    .map(harmless)
  if (text.startsWith('error: unknown option') && lines.length === 1) {
    lines.push('If it is a key or a value, put -- before it.')
  }
  return `${lines.join('\n')}\n`
}
