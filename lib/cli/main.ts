#!/usr/bin/env node

import { CommanderError } from 'commander'
import { setAdvice } from '../error-advice.js'
import { createProgram } from './program.js'
import { ADVICE_FOR_THE_SHELL, explain, FAILED, WRONG_USAGE } from './terminal/failure.js'
import { endIfInterrupted, handleInterrupts } from './terminal/interrupt.js'
import { OutputClosed, say } from './terminal/streams.js'

setAdvice(ADVICE_FOR_THE_SHELL)
handleInterrupts()
try {
  await createProgram().parseAsync()
} catch (error) {
  endIfInterrupted()
  // Commander has printed its own message, and also ends --help and --version by throwing.
  if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 ? 0 : WRONG_USAGE
  else if (!(error instanceof OutputClosed)) {
    say(...explain(error))
    process.exitCode = FAILED
  }
}
endIfInterrupted()
