import type { Command } from 'commander'
import { has } from '../../shelf/operations/read.js'
import { removeMany } from '../../shelf/operations/write.js'
import { withShelfToWrite } from '../open-shelf.js'
import { FAILED, missingKey } from '../terminal/failure.js'
import type { Location } from '../terminal/location.js'
import { say } from '../terminal/streams.js'
import { keyFrom, type NamespaceOption, ShelfCommand } from '../terminal/usage.js'

export const deleteCommand = new ShelfCommand('delete')
  .summary('delete keys')
  .description('Delete keys, in one atomic step. If some are missing, delete the others and exit with 1.')
  .argument('<KEY...>', 'the keys; put -- before them if one starts with -')
  .namespaceOption()
  .quotedOption()
  .examples('delete ./state theme', 'delete ./state ada grace -n users')
  .action(run)

async function run(location: Location, given: string[], option: NamespaceOption, command: Command): Promise<void> {
  const keys = [...new Set(given.map((argument) => keyFrom(argument, command)))]
  const existed = await withShelfToWrite(location, option, async (context) => {
    const found = await Promise.all(keys.map((key) => has(context, key)))
    await removeMany(context, keys)
    return found
  })
  for (const key of keys.filter((_, at) => !existed[at])) {
    say(missingKey(key, location, option))
    process.exitCode = FAILED
  }
}
