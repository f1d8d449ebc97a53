import type { Command } from 'commander'
import { isPostgres } from '../../backends/postgres/location.js'
import { backup } from '../../shelf/transfer/backup.js'
import { buildNewShelf, withShelfToRead } from '../open-shelf.js'
import { type Location, locationFrom, refuseUnusedName } from '../terminal/location.js'
import { withProgress } from '../terminal/progress.js'
import { Subcommand } from '../terminal/usage.js'

interface Options {
  readonly name?: string
  readonly toName?: string
  readonly schema?: string
  readonly toSchema?: string
}

const DESCRIPTION = `Copy a shelf exactly, as it is at one moment, between directories and PostgreSQL in any direction. \
FROM is left alone, and the copy has the same secret.`

export const copyCommand = new Subcommand('copy')
  .summary('copy a shelf to or from PostgreSQL')
  .description(DESCRIPTION)
  .shelfArgument('<FROM>', "the shelf's directory, or a postgres:// connection string")
  .shelfArgument('<TO>', 'a directory that is new or empty, or a connection string')
  .option('--name <NAME>', 'the name of the shelf on PostgreSQL, on either side or both (default: "default")')
  .option('--to-name <NAME>', 'the name of the copy on PostgreSQL, if it differs')
  .option('--schema <SCHEMA>', 'the schema on PostgreSQL, on either side or both (default: by the search_path)')
  .option('--to-schema <SCHEMA>', 'the schema of the copy, if it differs')
  .examples(
    'copy ./state "$DATABASE_URL" --name state',
    'copy "$DATABASE_URL" ./state --name state',
    'copy "$DATABASE_URL" "$DATABASE_URL" --name state --to-name trial',
  )
  .action(run)

function run(from: string, to: string, { name, toName, schema, toSchema }: Options, command: Command): Promise<void> {
  refuseUnusedName('--to-name', toName, [to], command)
  refuseUnusedName('--name', name, toName === undefined ? [from, to] : [from], command)
  refuseUnusedName('--to-schema', toSchema, [to], command)
  refuseUnusedName('--schema', schema, toSchema === undefined ? [from, to] : [from], command)
  const copy = { name: toName ?? name, schema: toSchema ?? schema }
  return copyShelf(locationFrom(from, { name, schema }, command), locationFrom(to, copy, command))
}

/** Copies a shelf as it is at one moment. If that fails or is interrupted, nothing of the copy is left. */
export function copyShelf(from: Location, to: Location): Promise<void> {
  return withShelfToRead(from, {}, (context) => {
    const copy = (): Promise<void> => withProgress('Copying', async () => backup(context, to))
    // PostgreSQL takes back an unfinished copy by itself.
    return isPostgres(to) ? copy() : buildNewShelf(to, copy)
  })
}
