// Exit files are items in localStorage, the only storage that a closing page can write synchronously. A worker has no
// localStorage, so each file and each removal is also broadcast.

import { failure } from '../abstract-level/failures.js'
import type { ExitFile, ExitFiles } from '../shared/protocol/transport.js'
import { findLocalStorage, keysUnder, prefixFor } from './names.js'

const EXIT_FILE = /^([\da-f]{20})-\d{16}$/
/** `String.fromCharCode` takes a limited number of arguments. */
const CHUNK_BYTES = 2 ** 13

type FileChange = [file: string, text: string | undefined]

export class TabExitFiles implements ExitFiles {
  readonly isPartial: boolean
  readonly #shelf: string
  readonly #prefix: string
  readonly #storage = findLocalStorage()
  /** The files that have been broadcast, for a worker that has no localStorage. */
  readonly #broadcastFiles = new Map<string, string>()
  #port: BroadcastChannel | undefined

  constructor(shelf: string) {
    this.isPartial = !this.#storage
    this.#shelf = shelf
    this.#prefix = prefixFor(shelf, 'exit')
  }

  /** Without localStorage, collects the files that are broadcast from now until `close`. */
  listen(): void {
    if (this.#storage) return
    this.#port = new BroadcastChannel(this.#prefix)
    this.#port.onmessage = ({ data: [file, text] }: MessageEvent<FileChange>) =>
      text === undefined ? this.#broadcastFiles.delete(file) : this.#broadcastFiles.set(file, text)
  }

  write(session: string, number: number, bytes: Uint8Array): void {
    const file = `${session}-${String(number).padStart(16, '0')}`
    try {
      if (!this.#storage) throw new Error('there is no localStorage here')
      const text = textOf(bytes)
      this.#storage.setItem(this.#prefix + file, text)
      this.#broadcast([file, text])
    } catch (error) {
      throw failure('keep the unsaved edits to', this.#shelf, error)
    }
  }

  list(): ExitFile[] {
    return [...keysUnder(this.#prefix), ...this.#broadcastFiles.keys()].sort().flatMap((file) => {
      const session = EXIT_FILE.exec(file)?.[1]
      return session ? this.#fileAt(file, session) : []
    })
  }

  close(): void {
    this.#port?.close()
  }

  #fileAt(file: string, session: string): ExitFile {
    const key = this.#prefix + file
    const text = (): string | undefined => this.#storage?.getItem(key) ?? this.#broadcastFiles.get(file)
    const remove = (): void => {
      this.#storage?.removeItem(key)
      this.#broadcastFiles.delete(file)
      this.#broadcast([file, undefined])
    }
    return {
      name: `the localStorage item '${key}'`,
      session,
      read() {
        const found = text()
        return found === undefined ? undefined : bytesOf(found)
      },
      remove,
      setAside: () => {
        const found = text() ?? ''
        // Remove it first, as the quota may not have room for both copies.
        remove()
        this.#storage?.setItem(prefixFor(this.#shelf, 'damaged') + file, found)
      },
    }
  }

  #broadcast(change: FileChange): void {
    const port = new BroadcastChannel(this.#prefix)
    port.postMessage(change)
    port.close()
  }
}

/** One character for each byte. Base64 would take a third more of the quota. */
function textOf(bytes: Uint8Array): string {
  let text = ''
  for (let at = 0; at < bytes.length; at += CHUNK_BYTES) {
    text += String.fromCharCode(...bytes.subarray(at, at + CHUNK_BYTES))
  }
  return text
}

function bytesOf(text: string): Uint8Array {
  return new Uint8Array(text.length).map((_, at) => text.charCodeAt(at))
}
