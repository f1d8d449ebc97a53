// The arguments, options and help that several commands have in common.

import { Command, InvalidArgumentError } from 'commander'
import { quote } from '../../errors.js'

/** The options of a command that can work inside a namespace. */
export interface NamespaceOption {
  /** Outermost first. */
  readonly namespace?: readonly string[]
}

/** A command whose first argument is the directory of a shelf. */
export class ShelfCommand extends Command {
  constructor(name: string) {
    super(name)
    this.pathArgument('<DIR>', "the shelf's directory")
  }

  pathArgument(name: string, description: string): this {
    return this.argument(name, description, (path: string) => {
      // What an unset shell variable gives.
      if (path === '') throw new InvalidArgumentError('A path cannot be empty.')
      return path
    })
  }

  namespaceOption(): this {
    const description = 'work inside this namespace; repeat it to go deeper'
    return this.option('-n, --namespace <NAME>', description, (name, outer: string[] = []) => [...outer, name])
  }

  quotedOption(): this {
    return this.option('--quoted', 'read a KEY that starts with " as a JSON string, as list prints it')
  }

  examples(...lines: string[]): this {
    return this.addHelpText('after', formatExamples(...lines))
  }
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

export function formatExamples(...lines: string[]): string {
  return `\nExamples:\n${lines.map((line) => `  shelf ${line}`).join('\n')}`
}
