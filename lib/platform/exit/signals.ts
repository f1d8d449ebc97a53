// Listens to the signals that end a process, without changing whether or how they end it.

import { bestEffort } from '../../errors.js'
import { deno, host, override } from '../host.js'

const process: NodeJS.Process = host.process

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGUSR2'] as const

/** Marks the listeners of every copy of this library. */
const OURS = Symbol.for('level-shelf.signal')

const DENO_DEATH_MS = 1000

type Signal = (typeof SIGNALS)[number]

interface Hooks {
  /** The program has a listener of its own, which decides what happens. */
  handled(): void
  /** The process is to die of the signal, once this has ended or another signal has come. */
  beforeFatal(): Promise<unknown> | undefined
  /** The process is about to die of the signal. Only synchronous work completes. */
  fatal(): void
}

/** Returns what stops listening. */
export function handleSignals({ handled, beforeFatal, fatal }: Hooks): () => void {
  let stopped = false
  let isDying = false
  let restoreKill: (() => void) | undefined
  const listeners = new Map(SIGNALS.map((signal) => [signal, Object.assign(() => receive(signal), { [OURS]: true })]))
  const listenerOf = (signal: Signal) => listeners.get(signal) as () => void
  // First, because a listener that `once` has added is gone by the time it has run.
  const listen = (signal: Signal) => process.prependListener(signal, listenerOf(signal))
  // One that `prependOnceListener` has added comes before ours all the same.
  const justLeft = new Set<string | symbol>()
  const noticeRemoval = (event: string | symbol, listener: object): void => {
    if (!listeners.has(event as Signal) || OURS in listener) return
    justLeft.add(event)
    Promise.resolve().then(() => justLeft.delete(event))
  }

  function receive(signal: Signal): void {
    const isAlone = process.listenerCount(signal) === 1 && !justLeft.has(signal) && !isHeardThroughDeno(signal)
    if (isAlone) {
      const saving = isDying ? undefined : beforeFatal()
      isDying = true
      if (saving) saving.then(() => end(signal))
      else end(signal)
      return
    }
    handled()
    // Some listeners end the process only if they find themselves alone, so ours steps aside while they run.
    process.off(signal, listenerOf(signal))
    restoreKill ??= beforeKillingSelf(fatal)
    Promise.resolve().then(() => stopped || listen(signal))
  }

  /** `process` does not count what `Deno.addSignalListener` has added. If there is such, our listener has stepped aside. */
  function isHeardThroughDeno(signal: Signal): boolean {
    const before = countHeardSignals()
    if (!before) return false
    process.off(signal, listenerOf(signal))
    if (countHeardSignals() === before) return true
    listen(signal)
    return false
  }

  function end(signal: Signal): never {
    fatal()
    process.off(signal, listenerOf(signal))
    die(signal)
  }

  for (const signal of SIGNALS) listen(signal)
  process.on('removeListener', noticeRemoval)
  return () => {
    stopped = true
    restoreKill?.()
    process.off('removeListener', noticeRemoval)
    for (const [signal, listener] of listeners) process.off(signal, listener)
  }
}

/** How many signals have a listener of any kind, if this is Deno. It has no public way to tell. */
function countHeardSignals(): number | undefined {
  const resources = bestEffort(() => deno?.[deno.internal].core.resources())
  return resources && Object.values(resources).filter((kind) => kind === 'signal').length
}

/** Sends this process a signal that it does not listen to. Returns only if the process survives that. */
export function raise(signal: NodeJS.Signals): void {
  // Windows cannot send every signal that it delivers.
  const isSent = bestEffort(() => process.kill(process.pid, signal))
  // Deno dies of it on another thread, a moment later.
  if (isSent && deno) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, DENO_DEATH_MS)
}

function die(signal: Signal): never {
  // Node resets the terminal as it dies of a signal, but no longer once that has had a listener.
  // This fails if the terminal has gone, which is what SIGHUP says.
  bestEffort(() => process.stdin.isRaw && process.stdin.setRawMode(false))
  raise(signal)
  // The first process of a container is not killed by a signal that it does not handle.
  process.exit(128 + process.getBuiltinModule('node:os').constants.signals[signal])
}

/** Calls `fatal` if the program sends itself a signal to die of, with our listener gone. Returns what undoes that. */
function beforeKillingSelf(fatal: () => void): () => void {
  let active = true
  const restore = override(process, 'kill', (kill) => (pid, sent) => {
    const isUnheard = SIGNALS.some((signal) => process.listenerCount(signal) === 0)
    if (active && pid === process.pid && sent !== 0 && isUnheard) fatal()
    return kill.call(process, pid, sent)
  })
  return () => {
    active = false
    restore()
  }
}
