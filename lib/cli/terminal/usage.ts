// The arguments, options and help that several commands have in common.

import { Command, InvalidArgumentError } from 'commander'
import { quote } from '../../errors.js'
import { locationFrom, parsePath, parsePathOrConnectionString, refuseUnusedName } from './location.js'

/** The options of a command that can work inside a namespace. */
export interface NamespaceOption {
  /** Outermost first. */
  readonly namespace?: readonly string[]
}

/** The options of a command that may create a shelf. */
export interface CreatingOptions extends NamespaceOption {
  readonly dataVersion?: number
}

export class Subcommand extends Command {
  /** A directory or a connection string. */
  shelfArgument(name: string, description: string): this {
    return this.argument(name, description, parsePathOrConnectionString)
  }

  pathArgument(name: string, description: string): this {
    return this.argument(name, description, parsePath)
  }

  namespaceOption(): this {
    const description = 'work inside this namespace; repeat it to go deeper'
    return this.option('-n, --namespace <NAME>', description, (name, outer: string[] = []) => [...outer, name])
  }

  dataVersionOption(): this {
    const description =
      "how many of the program's migrations the data has had (default: the shelf's, or 0 for a new one)"
    return this.option('--data-version <N>', description, wholeNumber)
  }

  quotedOption(): this {
    return this.option('--quoted', 'read a KEY that starts with " as a JSON string, as list prints it')
  }

  examples(...lines: string[]): this {
    return this.addHelpText('after', formatExamples(...lines))
  }
}

/** A command whose first argument is a shelf, which its action gets as a `Location`. */
export class ShelfCommand extends Subcommand {
  constructor(commandName: string) {
    super(commandName)
    this.shelfArgument('<DIR>', "the shelf's directory, or a postgres:// connection string")
    this.option('--name <NAME>', 'with a connection string, the name of the shelf (default: "default")')
    this.option('--schema <SCHEMA>', 'with a connection string, its schema (default: by the search_path)')
    this.hook('preAction', () => {
      const [argument] = this.processedArgs
      const { name, schema } = this.opts()
      refuseUnusedName('--name', name, [argument], this)
      refuseUnusedName('--schema', schema, [argument], this)
      this.processedArgs[0] = locationFrom(argument, { name, schema }, this)
    })
  }
}

/**
 * The key that an argument stands for. With `--quoted` it may be a JSON string, as a plain argument cannot hold NUL or
 * a lone surrogate.
 */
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

export function wholeNumber(text: string): number {
  if (!/^\d+$/.test(text)) throw new InvalidArgumentError('It must be a whole number, 0 or more.')
  return Math.min(Number(text), Number.MAX_SAFE_INTEGER)
}
