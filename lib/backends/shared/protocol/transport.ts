// How the openers of a shared shelf find and reach each other: by sockets in a directory, or between browser tabs.

import { toHex } from '../../../platform/bytes.js'
import type { Cipher } from '../../../platform/index.js'
import type { Backend, BackendOptions } from '../../../store/backend.js'

/** Each opener of a shared shelf is a session, with a random name of this form. */
export const SESSION = /^[\da-f]{20}$/

export function newSession(): string {
  return toHex(crypto.getRandomValues(new Uint8Array(10)))
}

/** One opener's membership in the group that shares a shelf. It lasts until `leave`. */
export interface Transport {
  /** The location, for messages. */
  readonly name: string
  readonly session: string
  readonly exitFiles: ExitFiles
  /** Reaches the opener that last began to `serve`, if it is still there. */
  connect(): Promise<Channel | undefined>
  /** Opens the shelf for writing, unless another has its lock. */
  tryHold(options: BackendOptions): Promise<Backend | undefined>
  /** For the holder: starts accepting the other openers' connections. */
  serve(accept: (channel: Channel) => void): void
  /** Opens a copy of the shelf as it is now, which does not depend on the holder. */
  openCopy?(cipher: Cipher | undefined): Promise<Backend>
  describeHolder(): string
  /** The other sessions that are alive, even if stopped or busy, and those whose exit files may not be visible yet. */
  others(): Promise<string[]>
  isAlive(session: string): Promise<boolean>
  /** Throws `SHELF_IO` if the shelf has been removed. */
  assertInPlace(): void
  /** Ends the session. It may be called again. */
  leave(): void
  /** Leaves, and frees all else, once the backend is closed. */
  close(): void
}

/** A stalled connection is closed and made again later. If that would lose snapshots, it may stall this long. */
export const MAX_STALL_MS = 60_000

/** Carries whole messages, in order. It keeps no process alive. */
export interface Channel {
  /** A longer message closes it. */
  maxBytes: number
  /** Whether messages that were sent are waiting in this process. */
  readonly isCongested: boolean
  listen(listener: ChannelListener): void
  /** `message` starts with its length, in four bytes. */
  send(message: Uint8Array): void
  /** While it is paused, no message is delivered. */
  pause(isPaused: boolean): void
  close(): void
}

export interface ChannelListener {
  message(message: Uint8Array): void
  drained(): void
  /** Called repeatedly while the other end reads nothing. Unsent messages keep the process alive meanwhile. */
  stalled(ms: number): void
  /** Called once, whichever end has closed it. */
  closed(): void
}

/** Where an opener that cannot wait for the holder leaves what it has not stored. */
export interface ExitFiles {
  /** Whether there may be files that it does not list, or cannot remove, and that another holder will find. */
  readonly isPartial?: boolean
  /** Writes the file synchronously and atomically. */
  write(session: string, number: number, bytes: Uint8Array): void
  /** One session's files are listed in the order of their numbers. */
  list(): ExitFile[]
}

export interface ExitFile {
  readonly name: string
  readonly session: string
  /** Gives `undefined` if it has been removed. */
  read(): Uint8Array | undefined
  remove(): void
  /** Renames the file so that it is kept, but no longer listed. */
  setAside(): void
}
