// Results go to standard output, and messages to standard error.

import { fstatSync } from 'node:fs'
import { codeOf } from '../../errors.js'
import { escapeUnsafe } from '../../escape.js'
import type { Changes } from '../../formats/import-summary.js'
import { fileFailure } from './failure.js'
import { hidePasswords } from './passwords.js'
import { eraseProgress, silenceProgress } from './progress.js'

export type Lines = Iterable<string> | AsyncIterable<string>

/** Thrown when nobody reads the output any more, as with `| head`. It is no failure. */
export class OutputClosed extends Error {}

const BLOCK_LENGTH = 64 * 1024

// These events can be ignored. `print` gets its errors through a callback, and a failure of standard error cannot be
// reported anywhere.
for (const stream of [process.stdout, process.stderr]) stream.on('error', () => {})

/** Prints a message of one or more lines, which may quote anything. */
export function say(...lines: string[]): void {
  eraseProgress()
  process.stderr.write(`shelf: ${lines.map(hidePasswords).map(escapeUnsafe).join('\n')}\n`)
}

/** Prints the summary of how what was stored differs from what was given, if it does. */
export function sayChanges(changes: Changes): void {
  const lines = changes.summary()
  if (lines.length > 1) say('on the way in:', ...lines.map((line) => `  ${line}`))
  else if (lines.length === 1) say(lines[0])
}

/** Prints results, no faster than they are read. Unsafe characters must be escaped already. */
export async function print(lines: Lines): Promise<void> {
  // What a pipe leads to, such as a pager, may be using the terminal too.
  const mayBeSeen = !fstatSync(process.stdout.fd).isFile()
  try {
    for await (const block of inBlocks(lines)) {
      if (mayBeSeen) silenceProgress()
      await new Promise<void>((resolve, reject) => {
        process.stdout.write(block, (error) => (error ? reject(error) : resolve()))
      })
    }
  } catch (error) {
    throw writeFailure('to standard output', error)
  }
}

export function writeFailure(name: string, error: unknown): unknown {
  return codeOf(error) === 'EPIPE' ? new OutputClosed() : fileFailure('write', name, error)
}

/** Ends each line, and joins them into pieces that are worth a system call. */
export async function* inBlocks(lines: Lines): AsyncGenerator<string> {
  let block = ''
  for await (const line of lines) {
    block += `${line}\n`
    if (block.length < BLOCK_LENGTH) continue
    yield block
    block = ''
  }
  if (block !== '') yield block
}
