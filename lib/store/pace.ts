import { nextTurn, now } from '../platform/index.js'

const SLICE_MS = 4

let sliceEnd = 0
let pause: Promise<void> | undefined

/**
 * Gives a promise to wait for if the event loop may not have had a turn for a few milliseconds. Reads and buffered
 * writes finish without I/O, so a loop that awaits them would otherwise starve timers, autosave and the collector.
 */
export function pace(): Promise<void> | undefined {
  if (now() < sliceEnd) return undefined
  pause ??= new Promise((resolve) => {
    nextTurn(() => {
      pause = undefined
      sliceEnd = now() + SLICE_MS
      resolve()
    })
  })
  return pause
}
