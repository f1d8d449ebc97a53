#!/usr/bin/env node

import { CommanderError } from 'commander'
import { setAdvice } from '../advice.js'
import { createProgram } from './program.js'
import { ADVICE_FOR_THE_SHELL, explain, FAILED, MISUSED } from './terminal/failure.js'
import { endIfInterrupted, handleInterrupts } from './terminal/interrupt.js'
import { ReaderGone, say } from './terminal/streams.js'

setAdvice(ADVICE_FOR_THE_SHELL)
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
