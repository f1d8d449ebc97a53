import { showKey } from '../../escape.js'
import type { Context } from '../../shelf/context/context.js'
import { boundsOf } from '../../shelf/operations/range.js'
import type { WatchEvent } from '../../shelf/watch/watchers.js'
import { withShelfToWatch } from '../open-shelf.js'
import { postponeInterrupt } from '../terminal/interrupt.js'
import type { Location } from '../terminal/location.js'
import { print, say } from '../terminal/streams.js'
import { type NamespaceOption, ShelfCommand } from '../terminal/usage.js'

interface Options extends NamespaceOption {
  readonly prefix?: string
}

const HOUR_MS = 60 * 60 * 1000

const DESCRIPTION = `Print "set KEY" or "delete KEY" for each write as it happens, until Ctrl-C. Keys are shown as list shows them.

A program that writes to a directory meanwhile must open it with { shared: true }.`

export const watchCommand = new ShelfCommand('watch')
  .summary('print the keys that are written, as it happens')
  .description(DESCRIPTION)
  .option('--prefix <P>', 'only keys that start with P')
  .namespaceOption()
  .examples('watch ./state', 'watch ./state --prefix user:', 'watch ./state -n sessions')
  .action(run)

function run(location: Location, options: Options): Promise<void> {
  return withShelfToWatch(location, options, (context) => watch(context, location, options))
}

/** Ends at an interrupt, or fails when a line cannot be printed. */
async function watch({ namespace, watchers }: Context, location: Location, { prefix }: Options): Promise<void> {
  const target = boundsOf(namespace.prefix, { prefix })
  // An idle shelf keeps no process alive.
  const timer = setInterval(() => {}, HOUR_MS)
  let unwatch = (): void => {}
  try {
    await new Promise((resolve, reject) => {
      const listener = ({ type, key }: WatchEvent) => print([`${type} ${showKey(key)}`]).catch(reject)
      unwatch = watchers.add({ target, prefix: namespace.prefix, listener })
      postponeInterrupt().addEventListener('abort', resolve)
      say(`watching ${location}. Ctrl-C stops`)
    })
  } finally {
    unwatch()
    clearInterval(timer)
  }
}
