// Turns SIGINT, SIGTERM and SIGHUP into an exit, so that the exit hooks remove temporary files.

import { constants } from 'node:os'
import { raise } from '../../platform/exit/signals.js'
import { onExit } from '../../platform/index.js'

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const

let received: NodeJS.Signals | undefined
let postponed: AbortController | undefined

export function handleInterrupts(): void {
  for (const signal of SIGNALS) process.on(signal, interrupt)
}

/**
 * For work that cannot be undone synchronously. From now on the first interrupt only aborts the signal that this
 * returns, and the process ends once the command has. A second one ends it at once.
 */
export function postponeInterrupt(): AbortSignal {
  postponed ??= new AbortController()
  return postponed.signal
}

/**
 * Runs `work` with the default handling of signals, which ends the process at once. It is for work that leaves nothing
 * to undo, and may block the event loop for long.
 */
export async function withoutHandlingInterrupts<T>(work: () => Promise<T>): Promise<T> {
  for (const signal of SIGNALS) process.off(signal, interrupt)
  return work().finally(handleInterrupts)
}

/** Calls `undo` if the process ends before the returned function is called. */
export function undoAtExit(undo: () => void): () => void {
  return onExit({ idle() {}, exit: undo })
}

export function endIfInterrupted(): void {
  const signal = received
  if (!signal) return
  // A shell leaves its loop only if the child died of the signal. This hook is the newest, so it runs last.
  if (process.platform !== 'win32') {
    undoAtExit(() => {
      process.off(signal, interrupt)
      raise(signal)
    })
  }
  process.exit(128 + constants.signals[signal])
}

function interrupt(signal: NodeJS.Signals): void {
  received = signal
  if (postponed && !postponed.signal.aborted) postponed.abort()
  else endIfInterrupted()
}
