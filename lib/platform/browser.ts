// The twin of index.ts for browsers. It imports nothing from Node.

import { sha256 as sha256InScript } from '@noble/hashes/sha2.js'
import { notInBrowser } from '../errors.js'
import { toHex, toUtf8 } from './bytes.js'
import type { ExitHooks } from './contracts.js'
import { CRC_32, createCrc } from './crc.js'
import type * as Node from './index.js'

export { now, startTicker, startTimer, type Ticker } from './clock.js'
export type * from './contracts.js'

const noSecrets = notInBrowser('a shelf cannot have a secret, as there is no synchronous encryption')

export const createCipher: typeof Node.createCipher = noSecrets
export const restoreCipher: typeof Node.restoreCipher = noSecrets

const crcOfBytes = createCrc(CRC_32)
export const crc32: typeof Node.crc32 = (data, seed) => crcOfBytes(typeof data === 'string' ? toUtf8(data) : data, seed)
export const crc32Before: typeof Node.crc32Before = (end, bytes, seed) => crcOfBytes(bytes, seed, end)

export const sha256: typeof Node.sha256 = async (parts) => {
  if (!globalThis.crypto?.subtle) notInBrowser('hashing needs a page served by HTTPS or from localhost')()
  const hash = await crypto.subtle.digest('SHA-256', await new Blob(parts as BlobPart[]).arrayBuffer())
  return toHex(new Uint8Array(hash))
}

/** The browser's own hashing cannot be called synchronously. */
export const digest: typeof Node.digest = (parts) => {
  const hash = sha256InScript.create()
  for (const part of parts) hash.update(typeof part === 'string' ? toUtf8(part) : part)
  return btoa(String.fromCharCode(...hash.digest()))
    .replaceAll('+', '-')
    .replaceAll('/', '_')
    .replace('=', '')
}

const waiting: (() => void)[] = []
let channel: MessageChannel | undefined

/** Uses a message, because a timer waits 4 ms when it is nested, and a second or more in a hidden tab. */
export const nextTurn: typeof Node.nextTurn = (callback) => {
  if (!channel) {
    channel = new MessageChannel()
    channel.port1.onmessage = () => waiting.shift()?.()
  }
  waiting.push(callback)
  channel.port2.postMessage(undefined)
}

/** Only a short typed array is checked, as listing its keys makes a string of each index. */
export const hasExtraProperties: typeof Node.hasExtraProperties = (view) =>
  view.byteLength <= 2 ** 16 && Object.keys(view).length > (view as Uint8Array).length

let exiting = false

/** A page has no signals to miss. */
export const isMainThread: typeof Node.isMainThread = () => true
export const isEnding: typeof Node.isEnding = () => false
export const isExiting: typeof Node.isExiting = () => exiting
export const warn: typeof Node.warn = (error) => console.warn(error)
export const createAsyncContext: typeof Node.createAsyncContext = () => undefined

/**
 * Calls `hooks.idle` whenever the page is hidden, which is the last moment at which an asynchronous write is likely to
 * complete. `hooks.exit` is called as the page is left, but only if `hooks.needsExit` says so. The page is then kept
 * out of the back/forward cache, so that it does not resume after its exit.
 */
export const onExit: typeof Node.onExit = (hooks) => {
  const listening = new AbortController()
  const { signal } = listening
  let going: PageTransitionEvent | undefined
  const save = (): void => {
    if (!going || !hooks.needsExit?.()) hooks.idle()
    // A page that is still visible is hidden next, which is after the program's own `pagehide` listeners.
    else if (document.visibilityState === 'hidden') {
      listening.abort()
      if (going.persisted) refuseBackForwardCache()
      exit(hooks)
    }
  }
  const leave = (event: PageTransitionEvent): void => {
    going = event.isTrusted ? event : undefined
    save()
  }
  const saveIfHidden = () => document.visibilityState === 'hidden' && save()
  globalThis.addEventListener?.('pagehide', leave, { signal })
  globalThis.addEventListener?.('pageshow', () => (going = undefined), { signal })
  globalThis.document?.addEventListener('visibilitychange', saveIfHidden, { signal })
  return () => listening.abort()
}

function exit(hooks: ExitHooks): void {
  exiting = true
  try {
    hooks.exit()
  } finally {
    exiting = false
  }
}

/**
 * A page in the back/forward cache keeps its locks, and may be dropped with no further event. Chromium evicts a cached
 * page that is sent a message, so a message is kept in flight until the page is frozen.
 */
function refuseBackForwardCache(): void {
  const name = `level-shelf ${crypto.randomUUID()}`
  const [sender, receiver] = [new BroadcastChannel(name), new BroadcastChannel(name)]
  receiver.onmessage = () => sender.postMessage(undefined)
  sender.postMessage(undefined)
  addEventListener('pageshow', () => location.reload())
}
