import { Readable } from 'node:stream'
import type { Command } from 'commander'
import { fromExportForm } from '../../codec/export/export-form.js'
import { refuseFunctions } from '../../codec/export/incoming-functions.js'
import { Changes } from '../../formats/import-summary.js'
import { Tokens } from '../../formats/json/tokens.js'
import { MAX_LENGTH, ValueReader } from '../../formats/json/values.js'
import { Encoded, set } from '../../shelf/operations/write.js'
import { sayAssumedVersion } from '../data-version.js'
import { withShelfCreatedIfMissing } from '../open-shelf.js'
import { Input } from '../terminal/input.js'
import type { Location } from '../terminal/location.js'
import { say, sayChanges } from '../terminal/streams.js'
import { type CreatingOptions, keyFrom, ShelfCommand } from '../terminal/usage.js'

export const setCommand = new ShelfCommand('set')
  .summary('store a value')
  .description('Store a value, given as get prints it. Creates the shelf if there is none.')
  .argument('<KEY>', 'the key; put -- before one that starts with -')
  .argument('<JSON>', 'the value, or - to read it from standard input')
  .namespaceOption()
  .quotedOption()
  .dataVersionOption()
  .option('--allow-functions', 'let the value hold portable functions, which a program that reads it can run')
  .examples(
    `set ./state theme '"dark"'`,
    'set ./state offset -5',
    `set ./state seen '{"$":"Date","v":"2030-01-31T12:00:00.000Z"}'`,
    'set ./state settings - < settings.json',
  )
  .action(run)

async function run(
  location: Location,
  argument: string,
  text: string,
  option: CreatingOptions & { readonly allowFunctions?: boolean },
  command: Command,
): Promise<void> {
  const key = keyFrom(argument, command)
  const input = text === '-' ? await Input.open(text) : new Input('the value', Readable.from([Buffer.from(text)]))
  const tokens = new Tokens(input, MAX_LENGTH.tagged)
  const changes = new Changes()
  const values = new ValueReader(tokens, 'tagged', changes)
  const json = await onlyValue(tokens, values).finally(() => input.close())
  const payload = fromExportForm(JSON.parse(json), key)
  const { isVersionAssumed } = await withShelfCreatedIfMissing(location, option, async (context) => {
    refuseFunctions(payload, key, option.allowFunctions === true, context.store.backend.cipher !== undefined)
    const content = context.serializer.inPages(context.namespace.idOf(key), key, payload)
    return set(context, key, new Encoded(content), undefined)
  })
  sayChanges(changes)
  if (isVersionAssumed) sayAssumedVersion()
  // Node has replaced the invalid bytes of an argument before the command sees it, so this is the only sign of them.
  if (argument.includes('\ufffd') || text.includes('\ufffd')) {
    say(
      'an argument was stored with U+FFFD, which may stand for bytes that are not UTF-8. If it is meant, write \\ufffd',
    )
  }
}

async function onlyValue(tokens: Tokens, values: ValueReader): Promise<string> {
  const json = await tokens.read(() => {
    if (tokens.next() === 'end' || (tokens.kind === 'other' && !tokens.startsValue)) {
      throw tokens.error(`this is not JSON. A string needs double quotes, inside those for the shell: '"dark"'`)
    }
    return values.read()
  })
  if ((await tokens.read(() => tokens.next())) !== 'end') throw tokens.unexpected('the end of the value')
  return json
}
