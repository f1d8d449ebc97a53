import type { Command } from 'commander'
import { toExportForm } from '../../codec/export/export-form.js'
import { counted } from '../../format-numbers.js'
import { render } from '../../formats/json/render.js'
import { call } from '../../shelf/context/context.js'
import { inspected, type Screen, screen } from '../display/inspect.js'
import { type StandIn, standInFor } from '../display/stand-ins.js'
import { withShelfToRead } from '../open-shelf.js'
import { Failure, missingKey } from '../terminal/failure.js'
import type { Location } from '../terminal/location.js'
import { print, say } from '../terminal/streams.js'
import { keyFrom, type NamespaceOption, ShelfCommand } from '../terminal/usage.js'

interface Options extends NamespaceOption {
  readonly json?: boolean
}

const DESCRIPTION = `Print a value: on a terminal as Node would, and otherwise as JSON that set accepts back.

In JSON, a Date, a Map and the like appear as {"$": …} tags.`

const MAX_DEPTH = 100

export const getCommand = new ShelfCommand('get')
  .summary('print a value')
  .description(DESCRIPTION)
  .argument('<KEY>', 'the key; put -- before one that starts with -')
  .option('--json', 'print JSON on a terminal too')
  .namespaceOption()
  .quotedOption()
  .examples('get ./state theme', 'get ./state ada -n users --json', 'get ./state -- -x')
  .action(run)

async function run(location: Location, argument: string, options: Options, command: Command): Promise<void> {
  const key = keyFrom(argument, command)
  const content = await withShelfToRead(location, options, async (context) => {
    const id = context.namespace.idOf(key)
    const record = await call(context, () => context.store.checked.load(id))
    if (!record) throw new Failure(missingKey(key, location, options))
    return record
  })
  const terminal = screen()
  if (terminal && !options.json) return show(standInFor(content, key), terminal)
  await print([render(JSON.parse(toExportForm(content, key)), terminal ? '' : undefined)])
}

async function show(standIn: StandIn, { columns, colors }: Screen): Promise<void> {
  const layout = { depth: MAX_DEPTH, maxArrayLength: null, maxStringLength: null, breakLength: Math.min(columns, 80) }
  const { colored, cutAt } = inspected(standIn, { ...layout, colors })
  await print(colored)
  if (cutAt !== undefined) say(`what lies more than ${counted(cutAt, 'level')} deep is left out. --json prints it all`)
}
