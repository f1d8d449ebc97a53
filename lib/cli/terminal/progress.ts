// One line on standard error that shows that long work is going on. Only a terminal gets it.

import { counted } from '../../format-numbers.js'
import { undoAtExit } from './interrupt.js'

/** What the work keeps up to date, for the line to show. */
export interface Progress {
  label: string
  records?: number
  /** From 0 to 1, if the end is known. */
  share?: number
}

const QUIET_MS = 500
const REDRAW_MS = 100
const ERASE_TO_END = '\x1b[K'

let isShown = false
let isSilenced = false

export async function withProgress<T>(label: string, work: (progress: Progress) => Promise<T>): Promise<T> {
  const progress: Progress = { label }
  if (!process.stderr.isTTY || process.env.TERM === 'dumb') return work(progress)
  const start = performance.now()
  const timer = setInterval(() => draw(progress, performance.now() - start), REDRAW_MS).unref()
  const cancel = undoAtExit(eraseProgress)
  try {
    return await work(progress)
  } finally {
    clearInterval(timer)
    cancel()
    eraseProgress()
  }
}

export function eraseProgress(): void {
  if (isShown) process.stderr.write(`\r${ERASE_TO_END}`)
  isShown = false
}

/** Erases the line for good. Call it when results may be appearing on the same terminal. */
export function silenceProgress(): void {
  eraseProgress()
  isSilenced = true
}

function draw({ label, records, share }: Progress, elapsed: number): void {
  if (elapsed < QUIET_MS || isSilenced) return
  const figures = [
    records !== undefined && counted(records, 'record'),
    share !== undefined && `${Math.floor(Math.min(share, 1) * 100)}%`,
    `${Math.floor(elapsed / 1000)} s`,
  ]
  // A line that wraps cannot be drawn over.
  const line = `${label}: ${figures.filter(Boolean).join(', ')}`.slice(0, (process.stderr.columns || 80) - 1)
  process.stderr.write(`\r${line}${ERASE_TO_END}`)
  isShown = true
}
