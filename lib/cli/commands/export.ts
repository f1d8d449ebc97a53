import { fstatSync } from 'node:fs'
import { type Command, Option } from 'commander'
import { isPostgres } from '../../backends/postgres/location.js'
import { escapeUnsafe } from '../../escape.js'
import { parseHeader } from '../../formats/export-lines.js'
import { writeObject } from '../../formats/json/one-object.js'
import { Losses } from '../../formats/plain/losses.js'
import { type PlainRecord, plainRecords, type Writer } from '../../formats/plain/records.js'
import type { Context } from '../../shelf/context/context.js'
import { exportLines } from '../../shelf/transfer/export.js'
import { withShelfToRead } from '../open-shelf.js'
import { Failure } from '../terminal/failure.js'
import type { Location } from '../terminal/location.js'
import { liesWithin, writeLines } from '../terminal/output-file.js'
import { type Progress, withProgress } from '../terminal/progress.js'
import { print, say } from '../terminal/streams.js'
import { type NamespaceOption, ShelfCommand } from '../terminal/usage.js'

/** The formats that can lose something, and what messages call them. */
const PLAIN_FORMATS = { json: 'one JSON object', yaml: 'YAML', csv: 'a CSV table' }
type PlainFormat = keyof typeof PLAIN_FORMATS

interface Options extends NamespaceOption {
  readonly format: 'jsonl' | PlainFormat
  readonly lossy?: boolean
  readonly key?: string
}

const FORMATS = 'jsonl keeps everything; json and yaml have a property for each key, and csv a row'

export const exportCommand = new ShelfCommand('export')
  .summary('write everything as text')
  .description('Write everything as text, which is not encrypted. FILE is replaced only by a whole export.')
  .pathArgument('[FILE]', 'where to write; without it, or with -, standard output')
  .addOption(
    new Option('--format <FORMAT>', FORMATS).choices(['jsonl', ...Object.keys(PLAIN_FORMATS)]).default('jsonl'),
  )
  .option('--lossy', 'with json, yaml or csv, report what it cannot hold instead of refusing')
  .option('--key <COLUMN>', 'with csv, the name of the column for the keys')
  .namespaceOption()
  .examples(
    'export ./state state.jsonl',
    'export ./state --format yaml',
    'export ./state users.csv --format csv -n users',
    'export ./state -n users | gzip > users.jsonl.gz',
  )
  .action(run)

async function run(location: Location, file = '-', options: Options, command: Command): Promise<void> {
  const { format, lossy, key } = options
  if (lossy && format === 'jsonl') command.error('error: --lossy goes with --format json, yaml or csv')
  if (key !== undefined && format !== 'csv') command.error('error: --key goes with --format csv')
  await withShelfToRead(location, options, async (context) => {
    if (file !== '-' && !isPostgres(location) && liesWithin(file, location)) {
      throw new Failure(`${file} is inside the shelf, where it could replace one of its files. Export to another place`)
    }
    const text =
      format === 'jsonl'
        ? (progress: Progress) => lines(context, progress)
        : await afterDryRun(context, format, file, options)
    await withProgress('Exporting', (progress) =>
      file === '-' ? print(text(progress)) : writeLines(file, text(progress)),
    )
  })
  const expected = /\.(json|csv|ya?ml)$/i.exec(file)?.[1].toLowerCase().replace('yml', 'yaml')
  if (expected && command.getOptionValueSource('format') === 'default') {
    say(
      `${file} has JSON Lines, which keep everything. For ${PLAIN_FORMATS[expected as PlainFormat]}, add --format ${expected}`,
    )
  }
}

/** Does a dry run of the export, so that a refusal comes before any output. Returns a function that gives the text. */
async function afterDryRun(
  context: Context,
  format: PlainFormat,
  file: string,
  { lossy, key }: Options,
): Promise<(progress: Progress) => AsyncGenerator<string>> {
  const records = (progress: Progress, losses = new Losses()): AsyncGenerator<PlainRecord> =>
    plainRecords(lines(context, progress), losses)
  const expected = new Losses()
  const write = await withProgress('Checking', async (progress) => {
    const write = await writerFor(format, records(progress), file, key)
    for await (const _ of write(records(progress, expected), expected));
    return write
  })
  report(expected, format, lossy)
  return async function* (progress) {
    const losses = new Losses()
    yield* write(records(progress, losses), losses)
    // A program may have written to the shelf since the check.
    if (String(losses.list()) !== String(expected.list())) report(losses, format, lossy)
  }
}

async function writerFor(
  format: PlainFormat,
  records: AsyncIterable<PlainRecord>,
  file: string,
  keyColumn: string | undefined,
): Promise<Writer> {
  if (format === 'json') return writeObject
  if (format === 'yaml') return (await import('../../formats/yaml/write.js')).writeYaml
  const { tableWriter } = await import('../../formats/csv/write.js')
  const isFile = file !== '-' || fstatSync(process.stdout.fd).isFile()
  return tableWriter(records, { keyColumn, output: isFile ? 'file' : process.stdout.isTTY ? 'terminal' : 'pipe' })
}

async function* lines(context: Context, progress: Progress): AsyncGenerator<string> {
  let total: number | undefined
  let records = 0
  for await (const line of exportLines(context)) {
    total ??= parseHeader(line).records ?? 0
    progress.share = total > 0 ? records / total : undefined
    progress.records = records++
    yield escapeUnsafe(line)
  }
}

function report(losses: Losses, format: PlainFormat, lossy: boolean | undefined): void {
  const listed = losses.list().join('; ')
  if (listed === '') return
  const remedy = 'Use --format jsonl, which keeps everything, or add --lossy'
  if (!lossy) throw new Failure(`${PLAIN_FORMATS[format]} cannot hold: ${listed}. ${remedy}`)
  say(`importing this ${format === 'json' ? 'object' : 'file'} will not restore: ${listed}`)
}
