import { repair } from '../../backends/directory/repair/repair.js'
import { counted } from '../../format-numbers.js'
import { building } from '../open-shelf.js'
import { withProgress } from '../terminal/progress.js'
import { printReport } from '../terminal/report.js'
import { ShelfCommand } from '../terminal/usage.js'

export const repairCommand = new ShelfCommand('repair')
  .summary('copy what is sound out of a damaged shelf')
  .description(
    'Copy every sound record into a new shelf, and leave DIR alone. Prints each problem, and exits with 1 if there was any.',
  )
  .pathArgument('<TO>', 'a directory that is new or empty')
  .examples('repair ./state ./repaired')
  .action(run)

async function run(directory: string, to: string): Promise<void> {
  const report = await building(to, () => withProgress('Repairing', () => repair(directory, to)))
  const found = report.ok ? 'no problems' : counted(report.problems.length, 'problem')
  await printReport(report, `${counted(report.records, 'sound record')} copied to ${to}, ${found}`)
}
