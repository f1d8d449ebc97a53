import type { Command } from 'commander'
import { backup } from '../../shelf/transfer/backup.js'
import { reading } from '../opening.js'
import { withProgress } from '../output/progress.js'
import { directoryArgument, examples, pathArgument } from '../usage.js'
import { building } from '../vacancy.js'

export function addBackup(program: Command): void {
  program
    .command('backup')
    .summary('copy the shelf, even while it is in use')
    .description(
      'Copy the shelf as it is at one moment, even while a program writes to it. The copy has the same secret.',
    )
    .addArgument(directoryArgument())
    .addArgument(pathArgument('<TO>', 'a directory that is new or empty'))
    .addHelpText('after', examples('backup ./state ./backups/monday'))
    .action(run)
}

function run(directory: string, to: string): Promise<void> {
  return reading(directory, {}, (context) =>
    building(to, () => withProgress('Copying', async () => backup(context, to))),
  )
}
