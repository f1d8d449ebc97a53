// `--data-version`: how many of a program's migrations the data that a command stores has had already.

import type { Context } from '../shelf/context/context.js'
import { isEmpty } from '../shelf/operations/count.js'
import { versionEntry, versionIn } from '../shelf/transactions/migrations.js'
import { VERSION_ID } from '../store/ids.js'
import { Failure } from './terminal/failure.js'
import { say } from './terminal/streams.js'

/** Runs `work` on a shelf that is at the `stated` version, which an empty one takes on. */
export async function atVersion<T>(
  root: Context,
  stated: number | undefined,
  work: () => Promise<T>,
  saysItsOwn = (): boolean => false,
): Promise<T> {
  const version = versionIn(await root.store.read(VERSION_ID))
  const wasEmpty = await isEmpty(root)
  if (stated !== undefined && stated !== version) {
    if (!wasEmpty) {
      throw new Failure(`the shelf has keys and is at version ${version}, so it cannot take data at version ${stated}`)
    }
    const [id, record] = versionEntry(stated)
    await root.queue.run(() => root.commits.overwrite([{ id, record }]))
  }
  const result = await work()
  if (stated === undefined && wasEmpty && version === 0 && !saysItsOwn()) {
    say(
      'the data is taken to be at version 0, so a program with migrations will run them all on it. ' +
        'For data that has had N of them, start the shelf with --data-version N',
    )
  }
  return result
}
