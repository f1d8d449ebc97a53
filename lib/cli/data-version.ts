// `--data-version`: how many of a program's migrations the data that a command stores has had already.

import type { Context } from '../shelf/context/context.js'
import { isEmpty } from '../shelf/operations/count.js'
import { versionEntry, versionIn } from '../shelf/transactions/migrations.js'
import { VERSION_ID } from '../store/ids.js'
import { Failure } from './terminal/failure.js'
import { say } from './terminal/streams.js'

/**
 * Checks that the shelf is at the `stated` version, or gives an empty shelf that version. Returns whether version 0 had
 * to be assumed, because the shelf is new and none was stated.
 */
export async function applyDataVersion(root: Context, stated: number | undefined): Promise<boolean> {
  const version = versionIn(await root.store.read(VERSION_ID))
  if (stated === undefined) return version === 0 && isEmpty(root)
  if (stated === version) return false
  if (!(await isEmpty(root))) {
    throw new Failure(`the shelf has keys and is at version ${version}, so it cannot take data at version ${stated}`)
  }
  const [id, record] = versionEntry(stated)
  await root.queue.run(() => root.commits.overwrite([{ id, record }]))
  return false
}

export function sayAssumedVersion(): void {
  say(
    "assumed version 0: a program's migrations will all run on this data. If it has had N of them, use --data-version N",
  )
}
