import { type Command, Option } from 'commander'
import { isPostgres } from '../../backends/postgres/location.js'
import { escapeUnsafe } from '../../formats/escape.js'
import { parseHeader } from '../../formats/export-lines.js'
import { asOneObject, lossesOf } from '../../formats/json/one-object.js'
import type { Context } from '../../shelf/context/context.js'
import { exportLines } from '../../shelf/transfer/export.js'
import { reading } from '../open-shelf.js'
import { Failure } from '../terminal/failure.js'
import type { Location } from '../terminal/location.js'
import { liesWithin, writeLines } from '../terminal/output-file.js'
import { type Progress, withProgress } from '../terminal/progress.js'
import { print, say } from '../terminal/streams.js'
import { type NamespaceOption, ShelfCommand } from '../terminal/usage.js'

interface Options extends NamespaceOption {
  readonly format: 'jsonl' | 'json'
  readonly lossy?: boolean
}

const FORMATS = 'jsonl keeps everything; json is one object, for plain data'

export const exportCommand = new ShelfCommand('export')
  .summary('write everything as text')
  .description('Write everything as text, which is not encrypted. FILE is replaced only by a whole export.')
  .pathArgument('[FILE]', 'where to write; without it, or with -, standard output')
  .addOption(new Option('--format <FORMAT>', FORMATS).choices(['jsonl', 'json']).default('jsonl'))
  .option('--lossy', 'with --format json, report what it cannot hold instead of refusing')
  .namespaceOption()
  .examples(
    'export ./state state.jsonl',
    'export ./state --format json',
    'export ./state -n users | gzip > users.jsonl.gz',
  )
  .action(run)

async function run(location: Location, file = '-', options: Options, command: Command): Promise<void> {
  const { format, lossy } = options
  if (lossy && format !== 'json') command.error('error: --lossy goes with --format json')
  await reading(location, options, async (context) => {
    if (file !== '-' && !isPostgres(location) && liesWithin(file, location)) {
      throw new Failure(`${file} is inside the shelf, where it could replace one of its files. Export to another place`)
    }
    // A pass of its own, so that a refusal comes before any output.
    if (format === 'json')
      report(await withProgress('Checking', (progress) => lossesOf(lines(context, progress))), lossy)
    await withProgress('Exporting', (progress) => {
      const text = format === 'json' ? asOneObject(lines(context, progress)) : lines(context, progress)
      return file === '-' ? print(text) : writeLines(file, text)
    })
  })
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

function report(losses: string[], lossy: boolean | undefined): void {
  if (losses.length === 0) return
  const listed = losses.join('; ')
  const remedy = 'Use --format jsonl, which keeps everything, or add --lossy'
  if (!lossy) throw new Failure(`one JSON object cannot hold: ${listed}. ${remedy}`)
  say(`importing this object will not restore: ${listed}`)
}
