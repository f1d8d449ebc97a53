import type { Socket } from 'node:net'
import { allocate, readUint } from '../../../platform/bytes.js'
import { now, startTimer } from '../../../platform/index.js'
import { LENGTH_BYTES } from '../../shared/protocol/messages.js'
import type { Channel, ChannelListener } from '../../shared/protocol/transport.js'
import { POLL_MS, startPolling } from './polling.js'

/** A long message is written in pieces, so that its progress shows. */
const PIECE_BYTES = 2 ** 17
const STALL_MS = 2000

/** Messages over a local socket. */
export class SocketChannel implements Channel {
  maxBytes = 0
  readonly #socket: Socket
  #listener: ChannelListener | undefined
  readonly #unsent: Uint8Array[] = []
  #cancelStall: (() => void) | undefined
  /** What has arrived and is not part of `#partial`. */
  #received: Uint8Array | undefined
  #partial: { readonly bytes: Uint8Array; length: number } | undefined
  #sentAt = 0
  /** Whether the last message came soon after the one that was sent before it. */
  #isQuick = false
  #isPaused = false
  #isDelivering = false
  #isClosed = false

  constructor(socket: Socket) {
    this.#socket = socket.unref()
    for (const event of ['error', 'end', 'close']) socket.on(event, () => this.close())
  }

  get isCongested(): boolean {
    return this.#cancelStall !== undefined
  }

  listen(listener: ChannelListener): void {
    this.#listener = listener
    this.#socket.on('data', (chunk: Buffer) => {
      this.#isQuick = now() - this.#sentAt < POLL_MS
      this.#received = this.#received ? Buffer.concat([this.#received, chunk]) : chunk
      this.#deliver()
    })
    if (this.#isClosed) listener.closed()
  }

  send(message: Uint8Array): void {
    this.#unsent.push(message)
    if (!this.isCongested) this.#write()
    this.#sentAt = now()
    if (this.#isQuick) startPolling(this.#sentAt)
  }

  pause(isPaused: boolean): void {
    if (isPaused === this.#isPaused) return
    this.#isPaused = isPaused
    if (isPaused) this.#socket.pause()
    else this.#socket.resume()
    this.#deliver()
  }

  close(): void {
    if (this.#isClosed) return
    this.#isClosed = true
    this.#cancelStall?.()
    this.#socket.destroy()
    this.#listener?.closed()
  }

  #write(): void {
    const socket = this.#socket
    while (this.#unsent.length > 0 && socket.writableLength === 0 && !this.#isClosed) {
      const [message] = this.#unsent
      if (message.length > PIECE_BYTES) this.#unsent[0] = message.subarray(PIECE_BYTES)
      else this.#unsent.shift()
      socket.write(message.length > PIECE_BYTES ? message.subarray(0, PIECE_BYTES) : message, this.#wrote)
    }
    if (socket.writableLength > 0 && !this.#isClosed) this.#awaitProgress(STALL_MS)
  }

  #awaitProgress(ms: number): void {
    const stalled = (): void => {
      this.#awaitProgress(ms + STALL_MS)
      this.#listener?.stalled(ms)
    }
    this.#cancelStall = startTimer(stalled, STALL_MS, false)
  }

  readonly #wrote = (): void => {
    if (!this.#cancelStall || this.#socket.writableLength > 0 || this.#isClosed) return
    this.#cancelStall()
    this.#cancelStall = undefined
    this.#write()
    if (!this.isCongested) this.#listener?.drained()
  }

  #deliver(): void {
    if (this.#isDelivering) return
    this.#isDelivering = true
    try {
      for (let message = this.#take(); message; message = this.#take()) this.#listener?.message(message)
    } finally {
      this.#isDelivering = false
    }
  }

  #take(): Uint8Array | undefined {
    const received = this.#received
    if (!received || this.#isPaused || this.#isClosed) return undefined
    if (!this.#partial) {
      if (received.length < LENGTH_BYTES) return undefined
      const length = readUint(received, 0, LENGTH_BYTES)
      if (length < LENGTH_BYTES || length > this.maxBytes) return void this.close()
      if (length <= received.length) return this.#consume(received, length)
      this.#partial = { bytes: allocate(length), length: 0 }
    }
    const partial = this.#partial
    const piece = this.#consume(received, partial.bytes.length - partial.length)
    partial.bytes.set(piece, partial.length)
    partial.length += piece.length
    if (partial.length < partial.bytes.length) return undefined
    this.#partial = undefined
    return partial.bytes
  }

  #consume(received: Uint8Array, length: number): Uint8Array {
    this.#received = length < received.length ? received.subarray(length) : undefined
    return this.#received ? received.subarray(0, length) : received
  }
}
