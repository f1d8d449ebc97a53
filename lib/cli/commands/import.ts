import { counted } from '../../format-numbers.js'
import { ImportFile } from '../../formats/json/import-file.js'
import { importLines } from '../../shelf/transfer/import.js'
import { creatingIfMissing } from '../open-shelf.js'
import { Input } from '../terminal/input.js'
import { postponeInterrupt } from '../terminal/interrupt.js'
import type { Location } from '../terminal/location.js'
import { type Progress, withProgress } from '../terminal/progress.js'
import { say } from '../terminal/streams.js'
import { type NamespaceOption, ShelfCommand } from '../terminal/usage.js'

interface Options extends NamespaceOption {
  readonly key?: string
}

const DESCRIPTION = `Add the records of a file, all of them or none, over keys that exist. Creates the shelf if there is none.

The file may be an export; one JSON object, each property becoming a key; or, with --key, a JSON array or JSON Lines. \
It may be in UTF-8 or UTF-16, with comments and trailing commas.`

export const importCommand = new ShelfCommand('import')
  .summary('add the records of an export or a JSON file')
  .description(DESCRIPTION)
  .pathArgument('<FILE>', 'the file, or - for standard input')
  .option('--key <FIELD>', 'the field of each record that is its key')
  .namespaceOption()
  .examples(
    'import ./state settings.json',
    'import ./state users.jsonl --key id -n users',
    'export ./state | shelf import ./copy -',
  )
  .action(run)

async function run(location: Location, path: string, options: Options): Promise<void> {
  const input = await Input.open(path)
  try {
    const file = await ImportFile.open(input, options.key)
    const records = await creatingIfMissing(location, options, (context) => {
      // The library then takes back what it has written aside.
      input.stopOn(postponeInterrupt())
      return withProgress('Importing', async (progress) =>
        importLines(context, tracked(file, input, progress), file.locate),
      )
    })
    if (file.warning) say(file.warning)
    say(`imported ${counted(records, 'record')} into ${location}`)
  } finally {
    input.close()
  }
}

async function* tracked(file: ImportFile, input: Input, progress: Progress): AsyncGenerator<string> {
  for await (const line of file.lines()) {
    progress.records = file.records
    progress.share = input.share
    yield line
  }
  progress.label = 'Storing'
  progress.share = undefined
}
