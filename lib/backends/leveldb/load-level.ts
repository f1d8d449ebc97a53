// `level` is loaded at first use and not by an import statement, so that a failure to load it can be explained.

import type { Level } from 'level'
import { codeOf, reasonOf, ShelfError } from '../../errors.js'
import { host } from '../../platform/host.js'

/** What `level` uses as it loads, and jsdom lacks. */
const NEEDED_GLOBALS = ['TextEncoder', 'TextDecoder'] as const

let loading: Promise<typeof Level> | undefined

/** Rejects with `SHELF_UNSUPPORTED`. */
export function loadLevel(): Promise<typeof Level> {
  // A failure is kept too, as a second try in a bundle gives a module that is half made.
  loading ??= load()
  return loading
}

async function load(): Promise<typeof Level> {
  const lent = NEEDED_GLOBALS.filter((name) => !globalThis[name])
  for (const name of lent) Reflect.set(globalThis, name, host[name])
  try {
    return (await import('level')).Level
  } catch (cause) {
    const [reason] = reasonOf(cause).split('\n')
    throw new ShelfError('SHELF_UNSUPPORTED', `cannot load LevelDB. ${remedyFor(cause)}. The cause: ${reason}`, {
      cause,
    })
  } finally {
    for (const name of lent) Reflect.deleteProperty(globalThis, name)
  }
}

function remedyFor(error: unknown): string {
  if (codeOf(error) === 'ERR_DLOPEN_DISABLED')
    return 'It is a native addon: run Node with --allow-addons, and without --no-addons'
  if (codeOf(error) === 'ERR_ACCESS_DENIED') return 'Give this program the permission that it lacks'
  if (String(codeOf(error)).endsWith('MODULE_NOT_FOUND') && /['"]level['"]/.test(reasonOf(error))) {
    return 'The package "level" is not installed where this program runs: npm install level@10'
  }
  return (
    'If this program is a bundle, leave "level" external, as its native module cannot be bundled: ' +
    "external: ['level'] for esbuild, or serverExternalPackages: ['level-shelf'] for Next.js. " +
    'Otherwise, let the install script of classic-level compile it for this platform'
  )
}
