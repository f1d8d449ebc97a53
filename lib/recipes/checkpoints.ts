import { describe } from '../errors.js'
import type { Host, HostTransaction } from './host.js'

/** One saved state. */
export interface Checkpoint<State = unknown, Meta = unknown> {
  /** From 1, and higher with each save. */
  id: number
  /** When `save` was called. */
  savedAt: Date
  /** What was given to `save` beside the state. */
  meta: Meta | undefined
  /** A copy of the state, which is the caller's to change. */
  state: State
}

/** A series of saved states. What goes in and what comes out are copies, in every mode. */
export interface Checkpoints<State = unknown, Meta = unknown> {
  /** Stores `state` as it is now and drops the oldest beyond `keep`, in one atomic step. Resolves to the new id. */
  save(state: State, meta?: Meta): Promise<number>
  /** Resolves to the newest checkpoint, or to `undefined` if there is none. */
  latest(): Promise<Checkpoint<State, Meta> | undefined>
  /** Resolves to a checkpoint, or to `undefined` if it was dropped or never saved. */
  load(id: number): Promise<Checkpoint<State, Meta> | undefined>
  /** Resolves to the checkpoints, oldest first, without reading their states. */
  list(): Promise<Omit<Checkpoint<State, Meta>, 'state'>[]>
}

// A checkpoint is two keys, so that listing reads only the small ones.
const INFO = 'info/'
const STATE = 'state/'

/** Padded, so that the order of the keys is that of the ids. */
function keyOf(prefix: string, id: number): string {
  return prefix + String(id).padStart(16, '0')
}

function idOf(infoKey: string): number {
  return Number(infoKey.slice(INFO.length))
}

export function checkpoints<State, Meta>(host: Host, name: string, keep: number): Checkpoints<State, Meta> {
  type Saved = Checkpoint<State, Meta>
  type Info = Pick<Saved, 'savedAt' | 'meta'>
  const atomically = <T>(work: (tx: HostTransaction) => Promise<T>): Promise<T> =>
    host.inTurn(() => host.shelf.transaction(work))

  async function newestIds(tx: HostTransaction, limit: number): Promise<number[]> {
    return (await tx.keys({ prefix: INFO, reverse: true, limit }).all()).map(idOf)
  }

  async function read(tx: HostTransaction, id: number | undefined): Promise<Saved | undefined> {
    const info = id && ((await tx.get(keyOf(INFO, id))) as Info | undefined)
    return info ? { id, ...info, state: (await tx.get(keyOf(STATE, id))) as State } : undefined
  }

  return {
    async save(state: State, meta?: Meta): Promise<number> {
      const capturedState = host.capture(state, name)
      const capturedInfo = host.capture({ savedAt: new Date(), meta }, name)
      return atomically(async (tx) => {
        const older = await newestIds(tx, keep === Number.POSITIVE_INFINITY ? 1 : Number.POSITIVE_INFINITY)
        const id = (older[0] ?? 0) + 1
        await tx.set(keyOf(INFO, id), capturedInfo)
        await tx.set(keyOf(STATE, id), capturedState)
        for (const dropped of older.slice(keep - 1)) {
          await tx.delete(keyOf(INFO, dropped))
          await tx.delete(keyOf(STATE, dropped))
        }
        return id
      })
    },

    latest: () => atomically(async (tx) => read(tx, (await newestIds(tx, 1))[0])),

    async load(id: number): Promise<Saved | undefined> {
      if (!Number.isInteger(id)) throw new TypeError(`the id of a checkpoint is a whole number, not ${describe(id)}`)
      return atomically((tx) => read(tx, id))
    },

    list: () =>
      atomically(async (tx) => {
        const entries = await tx.entries({ prefix: INFO }).all()
        return entries.map(([key, info]) => ({ id: idOf(key), ...(info as Info) }))
      }),
  }
}
