// Notices a search_path that a connection has asked for, and that has not reached the server.

import { quote, ShelfError } from '../../errors.js'
import type { Connection } from './connection/connection.js'
import { USE_SCHEMA } from './connection/failures.js'
import type { Source } from './location.js'

/** In `options`, spaces separate arguments, unless a backslash comes first. */
const SETTING = /(?:^|\s)(?:-c\s*|--)search[_-]path=((?:\\.|[^\s\\])*)/gis

export function searchPathAskedBy(source: Source, { client }: Connection): string | undefined {
  return inOptions(client.connectionParameters?.options ?? '') ?? inParameters(source)
}

/** `arrived` has the session's search_path as it is now, and as it began. */
export function assertSearchPath(label: string, asked: string, arrived: readonly string[]): void {
  if (arrived.some((path) => plain(path) === plain(asked))) return
  const message =
    `the connection to the shelf at ${label} asks for the search_path ${quote(asked)}, but the server has ` +
    `${quote(arrived[0])}, as when a pooler drops it. ${USE_SCHEMA}. A shelf that was made this way before is on the server's path`
  throw new ShelfError('SHELF_UNSUPPORTED', message)
}

function inOptions(options: string): string | undefined {
  return [...options.matchAll(SETTING)].at(-1)?.[1].replace(/\\(.)/gs, '$1')
}

/** Some drivers pass on `?search_path=`. This one ignores it. */
function inParameters({ connection }: Source): string | undefined {
  const text = typeof connection === 'string' ? connection : connection.options.connectionString
  return new URLSearchParams(text?.split('?')[1]).get('search_path') ?? undefined
}

/** A pooler that passes the setting on may quote and space it in its own way. */
function plain(path: string): string {
  return path.replace(/["\s]/g, '')
}
