// The runtimes and tools that the package is tried with. They are too large to be dependencies, so each is installed
// from the npm registry on first use.

import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { CHECKOUT, execute } from '../package/project.js'

export const VERSIONS = {
  bun: '1.5.0',
  deno: '2.9.6',
  jest: '30.5.2',
  'jest-environment-jsdom': '30.5.2',
  next: '16.5.3',
  pnpm: '12.30.1',
  react: '19.3.1',
  'react-dom': '19.3.1',
}

/** No telemetry, crash reports, checks for updates or colours. */
export const QUIET = {
  DO_NOT_TRACK: '1',
  BUN_ENABLE_CRASH_REPORTING: '0',
  DENO_NO_UPDATE_CHECK: '1',
  NEXT_TELEMETRY_DISABLED: '1',
  pnpm_config_update_notifier: 'false',
  NO_COLOR: '1',
  FORCE_COLOR: undefined,
}

export const pinned = (name) => `${name}@${VERSIONS[name]}`

/** The directory of the package `name`, which is installed together with `others`. */
export function tool(name, ...others) {
  const names = [name, ...others]
  const directory = join(CHECKOUT, 'node_modules/.cache', names.map(pinned).join('+'))
  if (!existsSync(directory)) {
    mkdirSync(dirname(directory), { recursive: true })
    // An install that is cut short must not pass for a whole one.
    const draft = mkdtempSync(`${directory}-`)
    try {
      // The package's install script is what puts the binary for this platform in place.
      writeFileSync(join(draft, 'package.json'), JSON.stringify({ allowScripts: { [name]: true } }))
      execute(draft, 'npm', 'install', '--prefix', draft, ...names.map(pinned))
      if (!existsSync(directory)) renameSync(draft, directory)
    } finally {
      rmSync(draft, { recursive: true, force: true })
    }
  }
  return join(directory, 'node_modules', name)
}
