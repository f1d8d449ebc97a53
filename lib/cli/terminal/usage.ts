// The arguments, options and help that several commands have in common.

import { Argument, type Command, InvalidArgumentError, Option } from 'commander'
import { quote } from '../../errors.js'

/** The options of a command that can work inside a namespace. */
export interface NamespaceOption {
  /** Outermost first. */
  readonly namespace?: readonly string[]
}

export function directoryArgument(): Argument {
  return pathArgument('<DIR>', "the shelf's directory")
}

export function pathArgument(name: string, description: string): Argument {
  return new Argument(name, description).argParser((path: string) => {
    // What an unset shell variable gives.
    if (path === '') throw new InvalidArgumentError('A path cannot be empty.')
    return path
  })
}

export function namespaceOption(): Option {
  return new Option('-n, --namespace <NAME>', 'work inside this namespace; repeat it to go deeper').argParser(
    (name: string, outer: string[] = []) => [...outer, name],
  )
}

export function quotedOption(): Option {
  return new Option('--quoted', 'read a KEY that starts with " as a JSON string, as list prints it')
}

/** The key that an argument of `command` stands for. An argument cannot hold NUL or half an emoji by itself. */
export function keyFrom(argument: string, command: Command): string {
  if (!command.opts().quoted || !argument.startsWith('"')) return argument
  try {
    return JSON.parse(argument)
  } catch {
    return command.error(`error: with --quoted, the key ${quote(argument)} must be a whole JSON string`)
  }
}

export function examples(...lines: string[]): string {
  return `\nExamples:\n${lines.map((line) => `  shelf ${line}`).join('\n')}`
}
