import type { Command } from 'commander'
import { importLines } from '../../shelf/transfer/import.js'
import { ImportFile } from '../input/import-file.js'
import { Source } from '../input/source.js'
import { postponeInterrupt } from '../interrupt.js'
import { filling } from '../opening.js'
import { counted } from '../output/amounts.js'
import { type Progress, withProgress } from '../output/progress.js'
import { say } from '../output/streams.js'
import { directoryArgument, examples, namespaceOption, pathArgument, type Scope } from '../usage.js'

interface Options extends Scope {
  readonly key?: string
}

const DESCRIPTION = `Add the records of a file, all of them or none, over keys that exist. Creates the shelf if there is none.

The file may be an export; one JSON object, each property becoming a key; or, with --key, a JSON array or JSON Lines. \
It may be in UTF-8 or UTF-16, with comments and trailing commas.`

export function addImport(program: Command): void {
  program
    .command('import')
    .summary('add the records of an export or a JSON file')
    .description(DESCRIPTION)
    .addArgument(directoryArgument())
    .addArgument(pathArgument('<FILE>', 'the file, or - for standard input'))
    .option('--key <FIELD>', 'the field of each record that is its key')
    .addOption(namespaceOption())
    .addHelpText(
      'after',
      examples(
        'import ./state settings.json',
        'import ./state users.jsonl --key id -n users',
        'export ./state | shelf import ./copy -',
      ),
    )
    .action(run)
}

async function run(directory: string, path: string, options: Options): Promise<void> {
  const source = await Source.open(path)
  try {
    const file = await ImportFile.open(source, options.key)
    const records = await filling(directory, options, (context) => {
      // The library then takes back what it has written aside.
      source.stopOn(postponeInterrupt())
      return withProgress('Importing', async (progress) =>
        importLines(context, tracked(file, source, progress), file.locate),
      )
    })
    if (file.warning) say(file.warning)
    say(`imported ${counted(records, 'record')} into ${directory}`)
  } finally {
    source.close()
  }
}

async function* tracked(file: ImportFile, source: Source, progress: Progress): AsyncGenerator<string> {
  for await (const line of file.lines()) {
    progress.records = file.records
    progress.share = source.share
    yield line
  }
  progress.label = 'Storing'
  progress.share = undefined
}
