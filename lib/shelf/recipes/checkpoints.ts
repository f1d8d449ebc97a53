import { optionsOf, requireCount } from '../../arguments.js'
import { describe } from '../../errors.js'
import { type Context, innerContext } from '../context/context.js'
import { Encoded } from '../operations/write.js'
import { transact } from '../transactions/run-transaction.js'
import type { Transaction } from '../transactions/transaction.js'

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

/** A series is kept in a namespace of its own. */
export function checkpoints<State, Meta>(outer: Context, name: string, options: unknown): Checkpoints<State, Meta> {
  type Saved = Checkpoint<State, Meta>
  type Info = Pick<Saved, 'savedAt' | 'meta'>
  const { keep = Number.POSITIVE_INFINITY } = optionsOf(options, 'the options of checkpoints', ['keep'])
  requireCount(keep, 'keep', 1)
  const context: Context = innerContext(outer, 'checkpoints', name)
  // All its values are encoded under one id, so that equal pages are shared between checkpoints.
  const capture = (value: unknown): Encoded =>
    new Encoded(context.serializer.encode(context.namespace.prefix, name, value))

  /** Runs `work` as a transaction, after the earlier calls to every series with this name. */
  async function atomically<T>(work: (tx: Transaction) => Promise<T>): Promise<T> {
    outer.status.assertOpen()
    return context.tasks.run((task) =>
      task.exclusively(context.namespace.path, () => transact(context, work)),
    ) as Promise<T>
  }

  async function newestIds(tx: Transaction, limit: number): Promise<number[]> {
    return (await tx.keys({ prefix: INFO, reverse: true, limit }).all()).map(idOf)
  }

  async function read(tx: Transaction, id: number | undefined): Promise<Saved | undefined> {
    const info = id && ((await tx.get(keyOf(INFO, id))) as Info | undefined)
    return info ? { id, ...info, state: (await tx.get(keyOf(STATE, id))) as State } : undefined
  }

  return {
    async save(state: State, meta?: Meta): Promise<number> {
      const capturedState = capture(state)
      const capturedInfo = capture({ savedAt: new Date(), meta })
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
