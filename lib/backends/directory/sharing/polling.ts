// Waking a sleeping process takes longer than a whole request. So while messages follow each other closely, the event
// loop is kept spinning for a moment after each send, and the reply finds the process awake.

import { nextTurn, now } from '../../../platform/index.js'

/** How long to spin for the next message. A slower message turns polling off, until one is quick again. */
export const POLL_MS = 0.15
/** Spinning stops at least this often, so that a process with nothing else to do can exit. */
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
