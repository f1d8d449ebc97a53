import { type Command, InvalidArgumentError, Option } from 'commander'
import { counted } from '../../format-numbers.js'
import { parseAtPath } from '../../formats/import/at-path.js'
import type { Format } from '../../formats/import/detect.js'
import type { FileOptions } from '../../formats/import/open-file.js'
import { Changes } from '../../formats/import-summary.js'
import type { IncomingRecord, RecordSource } from '../../formats/records.js'
import { importRecords } from '../../shelf/transfer/import.js'
import { sayAssumedVersion } from '../data-version.js'
import { withShelfCreatedIfMissing } from '../open-shelf.js'
import { Failure } from '../terminal/failure.js'
import { Input } from '../terminal/input.js'
import { postponeInterrupt, withoutHandlingInterrupts } from '../terminal/interrupt.js'
import type { Location } from '../terminal/location.js'
import { type Progress, withProgress } from '../terminal/progress.js'
import { say, sayChanges } from '../terminal/streams.js'
import { type CreatingOptions, ShelfCommand } from '../terminal/usage.js'

interface Options extends CreatingOptions, FileOptions {
  readonly allowFunctions?: boolean
}

const FORMATS: readonly Format[] = ['json', 'csv', 'tsv', 'yaml', 'pickle', 'text', 'bytes']

const DESCRIPTION = `Add the records of a file, all of them or none, over keys that exist. Creates the shelf if there is none.

The file may be an export, JSON, JSON Lines, CSV, TSV, YAML, or one of Python's pickles or shelves. Each property of an \
object becomes a key. A list or a table needs --key, and --as stores any file as one value.`

export const importCommand = new ShelfCommand('import')
  .summary('add the records of an export, or of a JSON, CSV, YAML or Python file')
  .description(DESCRIPTION)
  .pathArgument('<FILE>', 'the file, or - for standard input')
  .option('--key <FIELD>', 'the field or column of each record that is its key')
  .addOption(new Option('--as <KEY>', 'store it all as one value, under this key').conflicts('key'))
  .option('--at <PATH>', 'import only the part at this path, such as posts or data.pages[0]', atPath)
  .addOption(new Option('--format <FORMAT>', 'what the file is, where that cannot be told').choices(FORMATS))
  .option('--encoding <NAME>', "of text that is not Unicode, and of Python 2's str, such as windows-1252")
  .option('--delimiter <CHAR>', 'what separates the cells of a table, where that cannot be told')
  .option('--python <PATH>', 'the Python that reads a shelve (default: those that are installed)')
  .option('--allow-functions', 'bring in portable functions, which are code that a program may run')
  .namespaceOption()
  .dataVersionOption()
  .examples(
    'import ./state settings.json',
    'import ./state users.csv --key id -n users',
    'import ./state db.json --at posts --key id -n posts',
    'import ./state model.pkl --as model',
    'export ./state | shelf import ./copy -',
  )
  .action(run)

async function run(location: Location, path: string, given: Options, command: Command): Promise<void> {
  const options = { ...given, encoding: await checkedEncoding(given.encoding, command) }
  const { format, as, allowFunctions: functions } = options
  if ((format === 'text' || format === 'bytes') && as === undefined)
    command.error(`error: --format ${format} needs --as KEY`)
  const { openFile, openShelve } = await import('../../formats/import/open-file.js')
  const changes = new Changes()
  const stop = new AbortController()
  let input: Input | undefined
  try {
    let source = path === '-' || format ? undefined : await openShelve(path, options, changes, stop.signal)
    if (!source) {
      const opened = await Input.open(path)
      input = opened
      input.stopOn(stop.signal)
      source = await withoutHandlingInterrupts(() => openFile(opened, options, changes))
    }
    const { result: keys, isVersionAssumed } = await withShelfCreatedIfMissing(location, options, (context) => {
      // An interrupt makes the import fail, so that the library removes the records that it has staged.
      const interrupt = postponeInterrupt()
      interrupt.throwIfAborted()
      interrupt.addEventListener('abort', () => stop.abort(interrupt.reason))
      return withProgress('Importing', async (progress) =>
        importRecords(context, withProgressUpdates(source, input, progress, stop.signal, options), { functions }),
      )
    })
    sayChanges(changes)
    say(`imported ${counted(keys, 'record')} into ${location}`)
    if (isVersionAssumed && source.version === undefined) sayAssumedVersion()
  } finally {
    input?.close()
  }
}

/** Wraps `source`, so that its records update `progress`, and reading them fails once `signal` is aborted. */
function withProgressUpdates(
  source: RecordSource,
  input: Input | undefined,
  progress: Progress,
  signal: AbortSignal,
  { dataVersion }: Options,
): RecordSource {
  async function* records(): AsyncGenerator<IncomingRecord> {
    progress.records = 0
    for await (const record of source.records()) {
      signal.throwIfAborted()
      progress.records++
      progress.share = input?.share
      yield record
    }
    progress.label = 'Storing'
    progress.share = undefined
  }
  return {
    name: source.name,
    records,
    get version() {
      const { version = dataVersion } = source
      if (dataVersion === undefined || dataVersion === version) return source.version
      throw new Failure(`the export says that it is at version ${version}. Leave out --data-version`)
    },
  }
}

function atPath(text: string): string[] {
  const steps = parseAtPath(text)
  if (!steps) throw new InvalidArgumentError('It must be a path such as posts, data.pages[0] or ["a.b"].')
  return steps
}

/** Commander cannot do this check as it parses, because the decoder is loaded on demand. */
async function checkedEncoding(name: string | undefined, command: Command): Promise<string | undefined> {
  // "bytes" keeps each str of Python 2 as a Buffer.
  if (name === undefined || name === 'bytes') return name
  const { encodingLabel } = await import('../../formats/encodings.js')
  const problem = `error: option '--encoding <NAME>' argument '${name}' is invalid`
  const expected = 'It must be an encoding such as windows-1252, macintosh, shift_jis or utf-16le'
  return encodingLabel(name) ?? command.error(`${problem}. ${expected}.`)
}
