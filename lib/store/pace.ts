import { nextTurn, now } from '../platform/index.js'

const SLICE_MS = 4

let sliceStart = Number.NEGATIVE_INFINITY
let pause: Promise<void> | undefined

/**
 * Gives a promise to wait for if the event loop may not have had a turn for a few milliseconds. Reads and buffered
 * writes finish without I/O, so a loop that awaits them would otherwise starve timers, autosave and the collector.
 */
export function pace(sliceMs = SLICE_MS): Promise<void> | undefined {
  if (now() < sliceStart + sliceMs) return undefined
  pause ??= new Promise((resolve) => {
    nextTurn(() => {
      pause = undefined
      sliceStart = now()
      resolve()
    })
  })
  return pause
}
