#!/usr/bin/env node

import { CommanderError } from 'commander'
import { explain, FAILED, MISUSED } from './failure.js'
import { endIfInterrupted, handleInterrupts } from './interrupt.js'
import { ReaderGone, say } from './output/streams.js'
import { createProgram } from './program.js'

handleInterrupts()
try {
  await createProgram().parseAsync()
} catch (error) {
  endIfInterrupted()
  // Commander has printed its own message, and also ends --help and --version by throwing.
  if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 ? 0 : MISUSED
  else if (!(error instanceof ReaderGone)) {
    say(...explain(error))
    process.exitCode = FAILED
  }
}
endIfInterrupted()
