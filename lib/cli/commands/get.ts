import type { Command } from 'commander'
import { toExportForm } from '../../codec/index.js'
import { render } from '../../formats/json/render.js'
import { call } from '../../shelf/context/context.js'
import { reading } from '../open-shelf.js'
import { Failure, missingKey } from '../terminal/failure.js'
import type { Location } from '../terminal/location.js'
import { print } from '../terminal/streams.js'
import { keyFrom, type NamespaceOption, ShelfCommand } from '../terminal/usage.js'

export const getCommand = new ShelfCommand('get')
  .summary('print a value as JSON')
  .description('Print a value as JSON that set accepts back. A Date, a Map and the like appear as {"$": …} tags.')
  .argument('<KEY>', 'the key; put -- before one that starts with -')
  .namespaceOption()
  .quotedOption()
  .examples('get ./state theme', 'get ./state ada -n users', 'get ./state -- -x')
  .action(run)

async function run(location: Location, argument: string, option: NamespaceOption, command: Command): Promise<void> {
  const key = keyFrom(argument, command)
  const json = await reading(location, option, async (context) => {
    const id = context.namespace.idOf(key)
    const record = await call(context, () => context.store.checked.load(id))
    if (!record) throw new Failure(missingKey(key, location, option))
    return toExportForm(record, key)
  })
  await print([render(JSON.parse(json), process.stdout.isTTY ? '' : undefined)])
}
