import { backup } from '../../shelf/transfer/backup.js'
import { building, reading } from '../open-shelf.js'
import { withProgress } from '../terminal/progress.js'
import { ShelfCommand } from '../terminal/usage.js'

export const backupCommand = new ShelfCommand('backup')
  .summary('copy the shelf, even while it is in use')
  .description(
    'Copy the shelf as it is at one moment, even while a program writes to it. The copy has the same secret.',
  )
  .pathArgument('<TO>', 'a directory that is new or empty')
  .examples('backup ./state ./backups/monday')
  .action(run)

function run(directory: string, to: string): Promise<void> {
  return reading(directory, {}, (context) =>
    building(to, () => withProgress('Copying', async () => backup(context, to))),
  )
}
