import { type Command, Option } from 'commander'
import { isConnectionString } from '../../arguments.js'
import { repair } from '../../backends/index.js'
import { counted } from '../../format-numbers.js'
import { buildNewShelf } from '../open-shelf.js'
import { refuseUnusedName } from '../terminal/location.js'
import { withProgress } from '../terminal/progress.js'
import { printReport } from '../terminal/report.js'
import { Subcommand } from '../terminal/usage.js'

const NOT_ON_POSTGRES = `error: repair salvages the files of a directory, and PostgreSQL keeps its own. \
"shelf verify" names any damaged records: set or delete those, or restore a backup`

export const repairCommand = new Subcommand('repair')
  .summary('copy what is sound out of a damaged shelf')
  .description(
    'Copy every sound record into a new shelf, and leave DIR alone. Prints each problem, and exits with 1 if there was any.',
  )
  .shelfArgument('<DIR>', "the shelf's directory")
  .pathArgument('<TO>', 'a directory that is new or empty')
  // The option is hidden. It is accepted so that a connection string gets a better message than "unknown option".
  .addOption(new Option('--name <NAME>').hideHelp())
  .examples('repair ./state ./repaired')
  .action(run)

async function run(directory: string, to: string, { name }: { name?: string }, command: Command): Promise<void> {
  if (isConnectionString(directory)) command.error(NOT_ON_POSTGRES)
  refuseUnusedName('--name', name, [directory], command)
  const report = await buildNewShelf(to, () => withProgress('Repairing', () => repair(directory, to)))
  const found = report.ok ? 'no problems' : counted(report.problems.length, 'problem')
  await printReport(report, `${counted(report.records, 'sound record')} copied to ${to}, ${found}`)
}
