import { createRequire } from 'node:module'
import { Command } from 'commander'
import { escapeUnsafe } from '../escape.js'
import { backupCommand } from './commands/backup.js'
import { compactCommand } from './commands/compact.js'
import { copyCommand } from './commands/copy.js'
import { deleteCommand } from './commands/delete.js'
import { exportCommand } from './commands/export.js'
import { getCommand } from './commands/get.js'
import { importCommand } from './commands/import.js'
import { listCommand } from './commands/list.js'
import { repairCommand } from './commands/repair.js'
import { setCommand } from './commands/set.js'
import { statsCommand } from './commands/stats.js'
import { verifyCommand } from './commands/verify.js'
import { watchCommand } from './commands/watch.js'
import { hidePasswords } from './terminal/passwords.js'
import { formatExamples } from './terminal/usage.js'

const COMMANDS = [
  listCommand,
  getCommand,
  setCommand,
  deleteCommand,
  watchCommand,
  exportCommand,
  importCommand,
  statsCommand,
  verifyCommand,
  compactCommand,
  backupCommand,
  copyCommand,
  repairCommand,
]

const NOTES = `
Environment:
  SHELF_SECRET      the passphrase of an encrypted shelf
  SHELF_SECRET_HEX  its 32-byte key, as 64 hexadecimal digits
  PGPASSWORD        the password for PostgreSQL, which then stays out of the process list

Exit status: 0 for success, 1 for a failure or a missing key, 2 for wrong usage.`

/** The command line's grammar. Parsing throws a `CommanderError` where commander would exit. */
export function createProgram(): Command {
  const { version } = createRequire(import.meta.url)('level-shelf/package.json') as { version: string }
  const program = new Command('shelf')
    .description('Look inside a shelf, change it, and move data in and out.')
    .version(version)
    // Without this, "--prefix -V" would print the version.
    .enablePositionalOptions()
    .exitOverride()
    .configureOutput({ outputError: (text, write) => write(usageError(text)) })
    .showHelpAfterError('Add --help to see the usage.')
    .addHelpText(
      'after',
      formatExamples(
        'import ./state settings.json',
        'list ./state',
        'get ./state theme',
        `set ./state theme '"dark"'`,
        'export ./state state.jsonl',
        'copy ./state "$DATABASE_URL" --name state',
        'help import',
      ),
    )
    .addHelpText('after', NOTES)
  for (const command of COMMANDS) program.addCommand(command.copyInheritedSettings(program))
  return program
}

function usageError(text: string): string {
  const lines = hidePasswords(text)
    .trimEnd()
    .replace(/^error:/, 'shelf:')
    .split('\n')
    .map(escapeUnsafe)
  if (text.startsWith('error: unknown option') && lines.length === 1) {
    lines.push('If it is a key or a value, put -- before it.')
  }
  return `${lines.join('\n')}\n`
}
