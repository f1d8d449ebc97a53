// Pins the command line, on which people's scripts rely. A later release may add to it, and takes nothing away.

import { expect, test } from 'vitest'
import { createProgram } from '../../lib/cli/program.js'

const IN_DATABASE = ['--name <NAME>', '--schema <SCHEMA>']
const IN_NAMESPACE = [...IN_DATABASE, '-n, --namespace <NAME>']

const COMMANDS = {
  'list <DIR>': [...IN_NAMESPACE, '--prefix <P>', '--limit <N>', '--values'],
  'get <DIR> <KEY>': [...IN_NAMESPACE, '--quoted', '--json'],
  'set <DIR> <KEY> <JSON>': [...IN_NAMESPACE, '--quoted', '--allow-functions', '--data-version <N>'],
  'delete <DIR> <KEY...>': [...IN_NAMESPACE, '--quoted'],
  'watch <DIR>': [...IN_NAMESPACE, '--prefix <P>'],
  'export <DIR> [FILE]': [...IN_NAMESPACE, '--format <FORMAT> jsonl|json|yaml|csv', '--lossy', '--key <COLUMN>'],
  'import <DIR> <FILE>': [
    ...IN_NAMESPACE,
    '--key <FIELD>',
    '--as <KEY>',
    '--at <PATH>',
    '--format <FORMAT> json|csv|tsv|yaml|pickle|text|bytes',
    '--encoding <NAME>',
    '--delimiter <CHAR>',
    '--python <PATH>',
    '--allow-functions',
    '--data-version <N>',
  ],
  'stats <DIR>': [...IN_NAMESPACE, '--json'],
  'verify <DIR>': IN_DATABASE,
  'compact <DIR>': IN_DATABASE,
  'backup <DIR> <TO>': IN_DATABASE,
  'copy <FROM> <TO>': [...IN_DATABASE, '--to-name <NAME>', '--to-schema <SCHEMA>'],
  'repair <DIR> <TO>': [],
}

test('there are these commands, arguments and flags, and no others', () => {
  const found = createProgram().commands.map((command) => [
    command.name() + command.usage().replace('[options]', ''),
    new Set(
      command.options
        .filter(({ hidden }) => !hidden)
        .map(({ flags, argChoices }) => (argChoices ? `${flags} ${argChoices.join('|')}` : flags)),
    ),
  ])
  expect(new Map(found)).toEqual(new Map(Object.entries(COMMANDS).map(([usage, flags]) => [usage, new Set(flags)])))
})
