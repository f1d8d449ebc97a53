import { toExportForm } from '../../codec/export/export-form.js'
import { showKey } from '../../escape.js'
import { render } from '../../formats/json/render.js'
import { andThen } from '../../ordering/awaitable.js'
import { type Context, call } from '../../shelf/context/context.js'
import { type ItemSource, iterate, SKIP } from '../../shelf/operations/iterator.js'
import { list, picker } from '../../shelf/operations/list.js'
import { type Range, select } from '../../shelf/operations/range.js'
import type { Content } from '../../store/page.js'
import { screen } from '../display/inspect.js'
import { whereKeysAre } from '../display/namespaces.js'
import { type StandIn, standInFor } from '../display/stand-ins.js'
import { table } from '../display/table.js'
import { withShelfToRead } from '../open-shelf.js'
import type { Location } from '../terminal/location.js'
import { type Lines, print, say } from '../terminal/streams.js'
import { type NamespaceOption, ShelfCommand, wholeNumber } from '../terminal/usage.js'

interface Options extends NamespaceOption {
  readonly prefix?: string
  readonly limit?: number
  readonly values?: boolean
}

const DESCRIPTION = `Print the keys in order, one a line. A key that could be misread is printed as a JSON string.

With --values, a terminal gets a table. Otherwise each line has the key, a tab, and the value as get prints it.`

export const listCommand = new ShelfCommand('list')
  .summary('print the keys, or a table of keys and values')
  .description(DESCRIPTION)
  .option('--prefix <P>', 'only keys that start with P')
  .option('--limit <N>', 'at most N keys', wholeNumber)
  .option('--values', 'print the values too')
  .namespaceOption()
  .examples(
    'list ./state',
    'list ./state --prefix user: --limit 20',
    'list ./state -n sessions --values',
    'list "$DATABASE_URL" --name state',
  )
  .action(run)

function run(location: Location, options: Options): Promise<void> {
  return withShelfToRead(location, options, async (context) => {
    await print(linesOf(context, options))
    const note = await whereKeysAre(context, location)
    if (note.length > 0) say(...note)
  })
}

function linesOf(context: Context, { prefix, limit, values }: Options): Lines {
  const range = { prefix, limit }
  if (!values) return keyLines(list(context, 'keys', range))
  const terminal = screen()
  const line = (key: string, content: Content) => `${showKey(key)}\t${render(JSON.parse(toExportForm(content, key)))}`
  const row = (key: string, content: Content): [string, StandIn] => [key, standInFor(content, key)]
  return terminal ? table(mapEntries(context, range, row), terminal) : mapEntries(context, range, line)
}

async function* keyLines(keys: AsyncIterable<unknown>): AsyncGenerator<string> {
  for await (const key of keys) yield showKey(key as string)
}

/** What `convert` makes of each key and its value in the stored form. */
function mapEntries<T>(
  context: Context,
  range: Range,
  convert: (key: string, content: Content) => T,
): AsyncIterable<T> {
  const { namespace, store, serializer, status } = context
  const { bounds, limit } = select(namespace.prefix, range)
  const open = (): ItemSource<T> => {
    const view = store.view(bounds)
    view.keepPages(bounds)
    const pick = picker(namespace, 'values', (id, key, record) =>
      andThen(serializer.load(id, record, view), (content) => (content ? convert(key, content) : SKIP)),
    )
    return {
      cursor: view.scan(bounds),
      limit,
      pick: pick as ItemSource<T>['pick'],
      assertUsable: () => status.assertNotClosed(),
      close: () => view.close(),
    }
  }
  return iterate(context, () => call(context, open))
}
