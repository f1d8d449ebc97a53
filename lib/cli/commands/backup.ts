import { ShelfCommand } from '../terminal/usage.js'
import { copyShelf } from './copy.js'

export const backupCommand = new ShelfCommand('backup')
  .summary('copy the shelf, even while it is in use')
  .description(
    'Copy the shelf as it is at one moment, even while a program writes to it. The copy has the same secret.',
  )
  .pathArgument('<TO>', 'a directory that is new or empty')
  .examples('backup ./state ./backups/monday', 'backup "$DATABASE_URL" ./backups/monday --name state')
  .action(copyShelf)
