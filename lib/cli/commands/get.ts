import type { Command } from 'commander'
import { toPortable } from '../../codec/index.js'
import { call } from '../../shelf/context/context.js'
import { lookUp } from '../../shelf/operations/read.js'
import { Failure, missingKey } from '../failure.js'
import { reading } from '../opening.js'
import { render } from '../output/json.js'
import { print } from '../output/streams.js'
import { directoryArgument, examples, keyFrom, namespaceOption, quotedOption, type Scope } from '../usage.js'

export function addGet(program: Command): void {
  program
    .command('get')
    .summary('print a value as JSON')
    .description('Print a value as JSON that set accepts back. A Date, a Map and the like appear as {"$": …} tags.')
    .addArgument(directoryArgument())
    .argument('<KEY>', 'the key; put -- before one that starts with -')
    .addOption(namespaceOption())
    .addOption(quotedOption())
    .addHelpText('after', examples('get ./state theme', 'get ./state ada -n users', 'get ./state -- -x'))
    .action(run)
}

async function run(directory: string, argument: string, scope: Scope, command: Command): Promise<void> {
  const key = keyFrom(argument, command)
  const json = await reading(directory, scope, async (context) => {
    const id = context.namespace.idOf(key)
    const record = await call(context, () => lookUp(context, id, (found) => found))
    if (!record) throw new Failure(missingKey(key, directory, scope))
    return toPortable(context.serializer.unseal(id, record), key)
  })
  await print([render(JSON.parse(json), process.stdout.isTTY ? '' : undefined)])
}
