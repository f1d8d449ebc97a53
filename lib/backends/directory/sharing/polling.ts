// Waking a process that sleeps takes longer than a whole request. So while messages follow each other closely, the event
// loop is kept turning for a moment after each is sent, and the next finds it awake.

import { nextTurn, now } from '../../../platform/index.js'

/** How long a message is looked out for. One that takes longer turns polling off, until one is quick again. */
export const POLL_MS = 0.15
/** The loop is let go this often, so that a process with nothing else to do can end. */
const MAX_RUN_MS = 20

let pollUntil = 0
let runUntil = 0
let isRunning = false
let hasSpareCore: boolean | undefined

export function startPolling(from: number): void {
  hasSpareCore ??= process.getBuiltinModule('node:os').availableParallelism() > 1
  pollUntil = from + POLL_MS
  if (isRunning || !hasSpareCore) return
  isRunning = true
  runUntil = from + MAX_RUN_MS
  nextTurn(poll)
}

function poll(): void {
  isRunning = now() < Math.min(pollUntil, runUntil)
  if (isRunning) nextTurn(poll)
}
