import type { Channel, ChannelListener } from '../shared/protocol/transport.js'

type Posted = Uint8Array | 'accepted' | 'closed'

/** Messages over a broadcast channel whose name only its two ends know. */
export class TabChannel implements Channel {
  maxBytes = 0
  /** The browser takes each message at once. */
  readonly isCongested = false
  readonly #port: BroadcastChannel
  readonly #closing = new AbortController()
  #listener: ChannelListener | undefined
  /** Messages that wait until the holder has accepted the channel. */
  #unsent: Uint8Array[] | undefined
  readonly #received: Uint8Array[] = []
  #isPaused = false
  #isDelivering = false

  constructor(name: string, end: 'guest' | 'holder') {
    this.#port = new BroadcastChannel(name)
    this.#port.onmessage = ({ data }) => this.#receive(data)
    this.#port.onmessageerror = () => this.close()
    if (end === 'guest') this.#unsent = []
    else this.#post('accepted')
  }

  /** Aborted once it is closed. */
  get signal(): AbortSignal {
    return this.#closing.signal
  }

  listen(listener: ChannelListener): void {
    this.#listener = listener
    if (this.signal.aborted) listener.closed()
  }

  send(message: Uint8Array): void {
    if (this.#unsent) this.#unsent.push(message)
    // Copy the bytes, as posting a view would clone its whole buffer.
    else this.#post(message.slice())
  }

  pause(isPaused: boolean): void {
    this.#isPaused = isPaused
    this.#deliver()
  }

  close(): void {
    if (this.signal.aborted) return
    this.#post('closed')
    this.#closing.abort()
    this.#port.close()
    this.#listener?.closed()
  }

  #post(posted: Posted): void {
    if (!this.signal.aborted) this.#port.postMessage(posted)
  }

  #receive(posted: unknown): void {
    if (posted === 'accepted') {
      const unsent = this.#unsent ?? []
      this.#unsent = undefined
      for (const message of unsent) this.send(message)
    } else if (posted instanceof Uint8Array && posted.length <= this.maxBytes) {
      this.#received.push(posted)
      this.#deliver()
    } else this.close()
  }

  #deliver(): void {
    if (this.#isDelivering) return
    this.#isDelivering = true
    try {
      while (this.#received.length > 0 && !this.#isPaused && !this.signal.aborted) {
        this.#listener?.message(this.#received.shift() as Uint8Array)
      }
    } finally {
      this.#isDelivering = false
    }
  }
}
