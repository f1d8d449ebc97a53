// A guest's end of its connection to the holder. It implements `Service` by sending requests.

import { ShelfError, type ShelfErrorCode } from '../../errors.js'
import type { BackendOptions, Cursor, Entry, Header, Operation, Problem, Sealed, Write } from '../../store/backend.js'
import type { Bounds } from '../../store/ids.js'
import { markWritten, pack } from '../../store/pages/packing.js'
import { existingIdentity, type Identity } from '../abstract-level/header.js'
import {
  decodeMessage,
  encodeMessage,
  MAX_MESSAGE_BYTES,
  type Message,
  PROTOCOL,
  proofOf,
} from './protocol/messages.js'
import {
  type AsyncSnapshot,
  type Claim,
  type Commit,
  Disconnected,
  type FeedEntry,
  PagesMissing,
  type Service,
  type Task,
} from './protocol/service.js'
import { type Channel, MAX_STALL_MS, type Transport } from './protocol/transport.js'
import { restOf } from './protocol/versions.js'

export interface GuestListener {
  /** Called for every message from the holder, with the feed entries that came with it. */
  heard(entries: readonly FeedEntry[]): void
  disconnected(): void
}

interface PendingRequest {
  resolve(answer: Message): void
  reject(error: unknown): void
}

interface Failure {
  readonly code: ShelfErrorCode
  readonly message: string
  readonly key?: string
  readonly cause?: { readonly message: string }
}

/** The greeting is answered under this number. */
const HELLO = 0

export class Guest implements Service {
  identity: Identity | undefined
  isConnected = true
  readonly #channel: Channel
  readonly #pending = new Map<number, PendingRequest>()
  #number = HELLO
  #snapshots = 0

  constructor(channel: Channel, listener: GuestListener) {
    this.#channel = channel
    channel.maxBytes = MAX_MESSAGE_BYTES
    channel.listen({
      message: (bytes) => this.#receive(bytes, listener),
      drained() {},
      stalled: (ms) => {
        if (this.#snapshots === 0 || ms >= MAX_STALL_MS) this.close()
      },
      closed: () => {
        this.isConnected = false
        listener.disconnected()
        for (const { reject } of this.#pending.values()) reject(new Disconnected())
        this.#pending.clear()
      },
    })
  }

  /** Greets the holder. Resolves to the position where the feed starts: `position`, or else the feed's head. */
  async join({ name, session }: Transport, options: BackendOptions, position: number | undefined): Promise<number> {
    const [, protocol, header, challenge] = (await this.#exchange(HELLO, ['hello', PROTOCOL, session])).head
    if (protocol !== PROTOCOL) throw otherProtocol(name, protocol as number)
    this.identity = await existingIdentity(name, header as Header, options)
    const proof = proofOf(this.identity.cipher, session, challenge as string)
    return (await this.#ask('join', [proof, position ?? null])).head[2] as number
  }

  read(ids: readonly string[], claim?: Claim): Promise<Sealed[]> {
    return this.#ask('read', claim ? [ids, claim] : [ids]).then(recordsIn)
  }

  async snapshot(): Promise<AsyncSnapshot> {
    const number = (await this.#ask('open', [])).head[2] as number
    this.#snapshots++
    return {
      read: (ids) => this.#ask('look', [ids, number]).then(recordsIn),
      entries: (bounds, reverse, idsOnly) => this.#cursor(number, bounds, reverse, idsOnly),
      close: async () => {
        this.#snapshots--
        this.#tell(['close', number])
      },
    }
  }

  async commit({ operations, ...commit }: Commit): Promise<boolean> {
    const send = (isWhole: boolean): Promise<Message> =>
      this.#ask('commit', [commit], pack(operations, this.identity?.cipher, isWhole))
    const answer = await send(false).catch((error) =>
      error instanceof PagesMissing ? send(true) : Promise.reject(error),
    )
    if (answer.head[2]) markWritten(operations)
    return answer.head[2] as boolean
  }

  release(turn: number): void {
    this.#tell(['release', turn])
  }

  async run(task: Task): Promise<Problem[]> {
    return (await this.#ask('run', [task])).head[2] as Problem[]
  }

  close(): void {
    this.#channel.close()
  }

  #cursor(snapshot: number, bounds: Bounds, reverse: boolean, idsOnly: boolean): Cursor<Entry> {
    let left = bounds
    return {
      next: async (size) => {
        const { operations } = await this.#ask('scan', [snapshot, left.gte, left.lt, reverse, idsOnly, size])
        const entries = (operations as Write[]).map(({ id, record }): Entry => [id, record as Uint8Array])
        left = restOf(left, reverse, entries)
        return entries
      },
    }
  }

  #ask(kind: string, parameters: readonly unknown[], operations?: readonly Operation[]): Promise<Message> {
    const number = ++this.#number
    return this.#exchange(number, [kind, number, ...parameters], operations)
  }

  #exchange(number: number, head: readonly unknown[], operations?: readonly Operation[]): Promise<Message> {
    return new Promise((resolve, reject) => {
      if (!this.isConnected) throw new Disconnected()
      const message = encodeMessage(head, operations)
      this.#pending.set(number, { resolve, reject })
      this.#channel.send(message)
    })
  }

  #tell(head: readonly unknown[]): void {
    if (this.isConnected) this.#channel.send(encodeMessage(head))
  }

  #receive(bytes: Uint8Array, listener: GuestListener): void {
    try {
      const message = decodeMessage(bytes)
      const [kind, second, value, entries] = message.head
      listener.heard((kind === 'hello' ? [] : kind === 'feed' ? second : entries) as FeedEntry[])
      if (kind === 'feed') return
      const number = kind === 'hello' ? HELLO : (second as number)
      const request = this.#pending.get(number) as PendingRequest
      if (kind === 'error') request.reject(errorFrom(value as Failure))
      else if (kind === 'pages') request.reject(new PagesMissing())
      else request.resolve(message)
      this.#pending.delete(number)
    } catch {
      this.close()
    }
  }
}

function recordsIn({ operations }: Message): Sealed[] {
  return (operations as Write[]).map(({ record }) => record)
}

function errorFrom({ code, message, key, cause }: Failure): ShelfError {
  return new ShelfError(code, message, { key, cause: cause && Object.assign(new Error(cause.message), cause) })
}

function otherProtocol(name: string, theirs: number): ShelfError {
  const isNewer = theirs > PROTOCOL
  const message =
    `the shelf at ${name} is held by ${isNewer ? 'a newer' : 'an older'} release of level-shelf, with protocol ${theirs} ` +
    `where this one has ${PROTOCOL}. Use the same release in all that share it`
  return new ShelfError(isNewer ? 'SHELF_TOO_NEW' : 'SHELF_UNSUPPORTED', message)
}
