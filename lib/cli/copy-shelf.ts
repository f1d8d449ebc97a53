import { isPostgres } from '../backends/postgres/location.js'
import { backup } from '../shelf/transfer/backup.js'
import { building, reading } from './open-shelf.js'
import type { Location } from './terminal/location.js'
import { withProgress } from './terminal/progress.js'

/** Copies a shelf as it is at one moment. If that fails or is interrupted, nothing of the copy is left. */
export function copyShelf(from: Location, to: Location): Promise<void> {
  return reading(from, {}, (context) => {
    const copy = (): Promise<void> => withProgress('Copying', async () => backup(context, to))
    // PostgreSQL takes back an unfinished copy by itself.
    return isPostgres(to) ? copy() : building(to, copy)
  })
}
