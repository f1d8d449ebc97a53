import type { Command } from 'commander'
import { counted } from '../../amounts.js'
import { repair } from '../../backends/directory/repair/repair.js'
import { building } from '../open-shelf.js'
import { withProgress } from '../terminal/progress.js'
import { printReport } from '../terminal/report.js'
import { directoryArgument, examples, pathArgument } from '../terminal/usage.js'

export function addRepair(program: Command): void {
  program
    .command('repair')
    .summary('copy what is sound out of a damaged shelf')
    .description(
      'Copy every sound record into a new shelf, and leave DIR alone. Prints each problem, and exits with 1 if there was any.',
    )
    .addArgument(directoryArgument())
    .addArgument(pathArgument('<TO>', 'a directory that is new or empty'))
    .addHelpText('after', examples('repair ./state ./repaired'))
    .action(run)
}

async function run(directory: string, to: string): Promise<void> {
  const report = await building(to, () => withProgress('Repairing', () => repair(directory, to)))
  const found = report.ok ? 'no problems' : counted(report.problems.length, 'problem')
  await printReport(report, `${counted(report.records, 'sound record')} copied to ${to}, ${found}`)
}
