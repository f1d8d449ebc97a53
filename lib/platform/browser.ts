// The twin of index.ts for browsers, where a shelf lives in IndexedDB. It imports nothing from Node.

import { ShelfError } from '../errors.js'
import { toUtf8 } from './bytes.js'
import { CRC_32, createCrc } from './crc.js'
import type * as Node from './index.js'
import { IndexedDbLevel } from './indexed-db.js'

export { now, poll, startTimer } from './clock.js'
export type * from './contracts.js'
export * from './failures.js'
export { FORMAT } from './format.js'

function unsupported(what: string): () => never {
  return () => {
    throw new ShelfError('SHELF_UNSUPPORTED', `${what} in a browser`)
  }
}

const noSecrets = unsupported('a shelf cannot have a secret, as there is no synchronous encryption')

export const createCipher: typeof Node.createCipher = noSecrets
export const restoreCipher: typeof Node.restoreCipher = noSecrets
export const openDirectory: typeof Node.openDirectory = unsupported('there are no directories')
export const buildDirectory: typeof Node.buildDirectory = unsupported('use export() for a backup: there are no files')
export const openRemains: typeof Node.openRemains = unsupported('there are no files to repair')

const crcOfBytes = createCrc(CRC_32)
export const crc32: typeof Node.crc32 = (data, seed) => crcOfBytes(typeof data === 'string' ? toUtf8(data) : data, seed)

export const sha256: typeof Node.sha256 = async (parts) => {
  if (!globalThis.crypto?.subtle) unsupported('hashing needs a page served by HTTPS or from localhost')()
  const digest = await crypto.subtle.digest('SHA-256', await new Blob(parts as BlobPart[]).arrayBuffer())
  return Array.from(new Uint8Array(digest), (byte) => byte.toString(16).padStart(2, '0')).join('')
}

export const databaseAt: typeof Node.databaseAt = (location) => {
  if (typeof location !== 'string') unsupported('a shelf is opened by a name, not by a URL,')()
  if (!globalThis.indexedDB) unsupported('there is no IndexedDB here, which is what a name stands for')()
  return new IndexedDbLevel(String(location), { valueEncoding: 'view' })
}

export const tryLockDatabase: typeof Node.tryLockDatabase = async (root, prefix) => {
  if (!root.supports.permanence) return () => {}
  const locks = globalThis.navigator?.locks
  if (!locks) unsupported('keeping other tabs from writing needs a page served by HTTPS or from localhost')()
  const { namePrefix = '', location } = root as { namePrefix?: string; location?: string }
  return new Promise((resolve, reject) => {
    const name = JSON.stringify(['level-shelf', `${namePrefix}${location}`, prefix])
    const released: Promise<unknown> = locks.request(name, { ifAvailable: true }, (lock) => {
      if (!lock) return resolve(undefined)
      // The lock is held until this settles, or the page goes.
      return new Promise<void>((release) =>
        resolve(() => {
          release()
          return released
        }),
      )
    })
    released.catch(reject)
  })
}

const waiting: (() => void)[] = []
let channel: MessageChannel | undefined

/** A message, because a timer waits 4 ms when it is nested, and a second or more in a hidden tab. */
export const nextTurn: typeof Node.nextTurn = (callback) => {
  if (!channel) {
    channel = new MessageChannel()
    channel.port1.onmessage = () => waiting.shift()?.()
  }
  waiting.push(callback)
  channel.port2.postMessage(undefined)
}

export const filesOfDatabase: typeof Node.filesOfDatabase = () => undefined
export const isHeldByAnother: typeof Node.isHeldByAnother = () => false
/** Only a short one can be listed in good time. */
export const hasExtraProperties: typeof Node.hasExtraProperties = (view) =>
  view.byteLength <= 2 ** 16 && Object.keys(view).length > (view as Uint8Array).length

/** A page has no signals to miss. */
export const hearsSignals: typeof Node.hearsSignals = () => true
export const warn: typeof Node.warn = (error) => console.warn(error)
export const createScope: typeof Node.createScope = () => undefined

/**
 * A page cannot write synchronously as it goes, and may come back, so it has no exit. It is idle whenever it is
 * hidden, which is the last moment at which a write is likely to complete.
 */
export const onExit: typeof Node.onExit = (hooks) => {
  const idle = () => hooks.idle()
  const idleIfHidden = () => document.visibilityState === 'hidden' && idle()
  globalThis.addEventListener?.('pagehide', idle)
  globalThis.document?.addEventListener('visibilitychange', idleIfHidden)
  return () => {
    globalThis.removeEventListener?.('pagehide', idle)
    globalThis.document?.removeEventListener('visibilitychange', idleIfHidden)
  }
}
