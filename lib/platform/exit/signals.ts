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
  /** The signal will end the process, once the returned promise has resolved or another signal has come. */
  beforeFatal(): Promise<unknown> | undefined
  /** The process is about to die of the signal. Only synchronous work completes. */
  fatal(): void
}

/** Returns a function that stops listening. */
export function handleSignals({ handled, beforeFatal, fatal }: Hooks): () => void {
  let stopped = false
  let isDying = false
  let restoreKill: (() => void) | undefined
  const listeners = new Map(SIGNALS.map((signal) => [signal, Object.assign(() => receive(signal), { [OURS]: true })]))
  const listenerOf = (signal: Signal) => listeners.get(signal) as () => void
  // Our listener goes first, so that it can still count a listener that `once` has added and will remove.
  const listen = (signal: Signal) => process.prependListener(signal, listenerOf(signal))
  // A listener that `prependOnceListener` has added runs before ours all the same, so removals in this tick are noted.
  const justRemoved = new Set<string | symbol>()
  const noticeRemoval = (event: string | symbol, listener: object): void => {
    if (!listeners.has(event as Signal) || OURS in listener) return
    justRemoved.add(event)
    Promise.resolve().then(() => justRemoved.delete(event))
  }

  function receive(signal: Signal): void {
    const isAlone = process.listenerCount(signal) === 1 && !justRemoved.has(signal) && !hasDenoListener(signal)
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

  /**
   * Whether the program listens through `Deno.addSignalListener`, which `process` does not count. If it does, our
   * listener is left removed.
   */
  function hasDenoListener(signal: Signal): boolean {
    const before = countDenoSignals()
    if (!before) return false
    process.off(signal, listenerOf(signal))
    if (countDenoSignals() === before) return true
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

/** In Deno, how many signals have a listener of any kind. Deno has no public API for this. */
function countDenoSignals(): number | undefined {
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
  // Node resets the terminal as it dies of a signal, but not if that signal has ever had a listener. The reset fails if
  // the terminal has gone, as it has after SIGHUP.
  bestEffort(() => process.stdin.isRaw && process.stdin.setRawMode(false))
  raise(signal)
  // The first process of a container is not killed by a signal that it does not handle.
  process.exit(128 + process.getBuiltinModule('node:os').constants.signals[signal])
}

/**
 * Calls `fatal` if the program sends itself a signal while our listener is removed, as that signal will end it. Returns
 * a function that stops watching.
 */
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
