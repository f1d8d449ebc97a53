import { compact } from '../../shelf/operations/maintenance.js'
import { changing } from '../open-shelf.js'
import { withProgress } from '../terminal/progress.js'
import { ShelfCommand } from '../terminal/usage.js'

export const compactCommand = new ShelfCommand('compact')
  .summary('give unused space back to the disk')
  .description('Give the space of deleted and overwritten records back to the disk now.')
  .examples('compact ./state')
  .action(run)

function run(directory: string): Promise<void> {
  return changing(directory, {}, (context) => withProgress('Compacting', async () => compact(context)))
}
