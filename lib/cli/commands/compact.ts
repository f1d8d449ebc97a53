import { compact } from '../../shelf/operations/maintenance.js'
import { withShelfToWrite } from '../open-shelf.js'
import type { Location } from '../terminal/location.js'
import { withProgress } from '../terminal/progress.js'
import { ShelfCommand } from '../terminal/usage.js'

export const compactCommand = new ShelfCommand('compact')
  .summary('give unused space back to the disk')
  .description('Give the space of deleted and overwritten records back to the disk now.')
  .examples('compact ./state')
  .action(run)

function run(location: Location): Promise<void> {
  return withShelfToWrite(location, {}, (context) => withProgress('Compacting', async () => compact(context)))
}
