// The holder's end of one guest's connection: the greeting, the answers and the feed. Its memory use is bounded.

import { isShelfError, reasonOf } from '../../../errors.js'
import type { Backend } from '../../../store/backend.js'
import { failure } from '../../abstract-level/failures.js'
import {
  check,
  decodeMessage,
  encodeMessage,
  MAX_GREETING_BYTES,
  MAX_MESSAGE_BYTES,
  type Message,
  PROTOCOL,
  proofOf,
} from '../protocol/messages.js'
import { Disconnected, type FeedEntry, PagesMissing, type Service } from '../protocol/service.js'
import { type Channel, MAX_STALL_MS, newSession, SESSION } from '../protocol/transport.js'
import type { Feed } from './feed.js'
import { type Answer, isCount, Requests } from './requests.js'
import type { Client } from './sequencer.js'

export interface ConnectionOwner {
  readonly backend: Pick<Backend, 'name' | 'header' | 'cipher'>
  readonly feed: Feed
  /** Rejects if the guest may not join. */
  admit(guest: GuestConnection): Promise<Service>
  heard(): void
  left(guest: GuestConnection): void
}

/** With this many requests unanswered, no more are read. */
const MAX_REQUESTS = 16

export class GuestConnection implements Client {
  session = ''
  isConnected = true
  readonly #channel: Channel
  readonly #owner: ConnectionOwner
  #next: (message: Message) => void = (message) => this.#greet(message)
  #requests: Requests | undefined
  #unanswered = 0
  /** How far the feed has been sent to the guest. Set once the guest has joined. */
  #position: number | undefined
  #isCatchingUp = false

  constructor(channel: Channel, owner: ConnectionOwner) {
    this.#channel = channel
    this.#owner = owner
    channel.maxBytes = MAX_GREETING_BYTES
    channel.listen({
      message: (bytes) => this.#receive(bytes),
      drained: () => {
        this.#applyBackpressure()
        this.sendFeed()
      },
      stalled: (ms) => {
        if (!this.#requests?.hasSnapshots || ms >= MAX_STALL_MS) this.close()
      },
      closed: () => {
        this.isConnected = false
        this.#requests?.close()
        owner.left(this)
      },
    })
  }

  close(): void {
    this.#channel.close()
  }

  /** Sends an empty message to a guest that awaits an answer, so that its watchdog does not time out. */
  sendHeartbeat(): void {
    if (this.#unanswered > 0 && !this.#channel.isCongested) this.#send(['feed', []])
  }

  /** Sends the feed entries that the guest lacks, until the channel is congested. */
  async sendFeed(): Promise<void> {
    const { feed } = this.#owner
    if (this.#isCatchingUp || this.#position === undefined) return
    this.#isCatchingUp = true
    try {
      while (this.isConnected && !this.#channel.isCongested && this.#position !== feed.head) {
        const recent = feed.recentFrom(this.#position)
        this.#send(['feed', this.#advancePast(recent.length > 0 ? recent : await feed.from(this.#position))])
      }
    } catch {
      this.close()
    }
    this.#isCatchingUp = false
  }

  #receive(bytes: Uint8Array): void {
    try {
      this.#next(decodeMessage(bytes))
    } catch {
      this.close()
    }
  }

  #greet({ head: [kind, protocol, session] }: Message): void {
    check(kind === 'hello')
    const challenge = newSession()
    this.#send(['hello', PROTOCOL, this.#owner.backend.header, challenge])
    check(protocol === PROTOCOL && typeof session === 'string' && SESSION.test(session))
    this.session = session
    this.#next = ({ head: [join, number, proof, position] }) => {
      check(join === 'join' && isCount(number) && (position === null || isCount(position)))
      check(proof === proofOf(this.#owner.backend.cipher, session, challenge))
      this.#next = () => check(false)
      this.#answer(number, this.#join(position))
    }
  }

  async #join(position: number | null): Promise<Answer> {
    const requests = new Requests(await this.#owner.admit(this))
    this.#requests = requests
    this.#position = position ?? this.#owner.feed.head
    this.#channel.maxBytes = MAX_MESSAGE_BYTES
    this.#next = (message) => {
      this.#owner.heard()
      const answer = requests.handle(message)
      if (answer) this.#answer(message.head[1] as number, answer)
    }
    return { value: this.#position }
  }

  async #answer(number: number, answering: Promise<Answer>): Promise<void> {
    this.#unanswered++
    this.#applyBackpressure()
    try {
      const { value, operations } = await answering
      this.#reply(['answer', number, value], operations)
    } catch (error) {
      if (error instanceof Disconnected) this.close()
      else if (error instanceof PagesMissing) this.#reply(['pages', number, null])
      else {
        const told = isShelfError(error) ? error : failure('use', this.#owner.backend.name, error)
        const { code, errno, syscall } = (told.cause ?? {}) as NodeJS.ErrnoException
        const cause = told.cause === undefined ? undefined : { message: reasonOf(told.cause), code, errno, syscall }
        this.#reply(['error', number, { code: told.code, message: reasonOf(told), key: told.key, cause }])
      }
    }
    this.#unanswered--
    this.#applyBackpressure()
  }

  /** An answer carries the new feed entries, so that a guest has heard of its commit by the time that it resolves. */
  #reply(head: readonly unknown[], operations?: Answer['operations']): void {
    const { feed } = this.#owner
    const entries = this.#isCatchingUp || this.#position === undefined ? [] : feed.recentFrom(this.#position)
    this.#send([...head, entries], operations)
    this.#advancePast(entries)
    if (this.#position !== feed.head) this.sendFeed()
  }

  #advancePast(entries: readonly FeedEntry[]): readonly FeedEntry[] {
    this.#position = entries.at(-1)?.[1] ?? this.#position
    return entries
  }

  #send(head: readonly unknown[], operations?: Answer['operations']): void {
    if (this.isConnected) this.#channel.send(encodeMessage(head, operations))
  }

  #applyBackpressure(): void {
    this.#channel.pause(this.#channel.isCongested || this.#unanswered >= MAX_REQUESTS)
  }
}
