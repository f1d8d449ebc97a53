import { InvalidArgumentError } from 'commander'
import { showKey } from '../../formats/escape.js'
import { list } from '../../shelf/operations/list.js'
import { reading } from '../open-shelf.js'
import type { Location } from '../terminal/location.js'
import { print } from '../terminal/streams.js'
import { type NamespaceOption, ShelfCommand } from '../terminal/usage.js'

interface Options extends NamespaceOption {
  readonly prefix?: string
  readonly limit?: number
}

export const listCommand = new ShelfCommand('list')
  .summary('print the keys')
  .description('Print the keys in order, one a line. A key that could be misread is printed as a JSON string.')
  .option('--prefix <P>', 'only keys that start with P')
  .option('--limit <N>', 'at most N keys', wholeNumber)
  .namespaceOption()
  .examples(
    'list ./state',
    'list ./state --prefix user: --limit 20',
    'list ./state -n sessions',
    'list "$DATABASE_URL" --name state',
  )
  .action(run)

function run(location: Location, options: Options): Promise<void> {
  const { prefix, limit } = options
  return reading(location, options, (context) => print(shown(list(context, 'keys', { prefix, limit }))))
}

async function* shown(keys: AsyncIterable<unknown>): AsyncGenerator<string> {
  for await (const key of keys) yield showKey(key as string)
}

function wholeNumber(text: string): number {
  if (!/^\d+$/.test(text)) throw new InvalidArgumentError('It must be a whole number, 0 or more.')
  return Math.min(Number(text), Number.MAX_SAFE_INTEGER)
}
