import type { Command } from 'commander'
import { has } from '../../shelf/reading.js'
import { removeMany } from '../../shelf/writing.js'
import { FAILED, missingKey } from '../failure.js'
import { changing } from '../opening.js'
import { say } from '../output/streams.js'
import { directoryArgument, examples, keyFrom, namespaceOption, quotedOption, type Scope } from '../usage.js'

export function addDelete(program: Command): void {
  program
    .command('delete')
    .summary('delete keys')
    .description('Delete keys, in one atomic step. If some are missing, delete the others and exit with 1.')
    .addArgument(directoryArgument())
    .argument('<KEY...>', 'the keys; put -- before them if one starts with -')
    .addOption(namespaceOption())
    .addOption(quotedOption())
    .addHelpText('after', examples('delete ./state theme', 'delete ./state ada grace -n users'))
    .action(run)
}

async function run(directory: string, given: string[], scope: Scope, command: Command): Promise<void> {
  const keys = [...new Set(given.map((argument) => keyFrom(argument, command)))]
  const existed = await changing(directory, scope, async (space) => {
    const found = await Promise.all(keys.map((key) => has(space, key)))
    await removeMany(space, keys)
    return found
  })
  for (const key of keys.filter((_, at) => !existed[at])) {
    say(missingKey(key, directory, scope))
    process.exitCode = FAILED
  }
}
