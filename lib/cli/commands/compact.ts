import type { Command } from 'commander'
import { compact } from '../../shelf/operations/maintenance.js'
import { changing } from '../open-shelf.js'
import { withProgress } from '../terminal/progress.js'
import { directoryArgument, examples } from '../terminal/usage.js'

export function addCompact(program: Command): void {
  program
    .command('compact')
    .summary('give unused space back to the disk')
    .description('Give the space of deleted and overwritten records back to the disk now.')
    .addArgument(directoryArgument())
    .addHelpText('after', examples('compact ./state'))
    .action(run)
}

function run(directory: string): Promise<void> {
  return changing(directory, {}, (context) => withProgress('Compacting', async () => compact(context)))
}
