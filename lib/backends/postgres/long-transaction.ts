// The one transaction that an opener keeps open for as long as it has snapshots or must show that it is alive.

import { ignore } from '../../errors.js'
import { MAX_STALL_MS } from '../shared/protocol/transport.js'
import type { ServerAccess } from './access.js'
import type { Shared } from './connection/budget.js'
import { Transaction } from './connection/transaction.js'
import type { Runner, Step } from './sql/statements.js'

/** One user's part in a transaction. */
export interface Use {
  readonly transaction: Pick<Shared, 'run' | 'isLost'>
  /** Runs `undo`, unless the transaction ends, as it does with its last user. Never rejects. */
  leave(undo?: Step): Promise<void>
}

interface Open {
  readonly beginning: Promise<Transaction>
  transaction?: Transaction
  users: number
  /** How many of them could not go on in a later transaction. */
  lasting: number
}

export class LongTransaction {
  readonly #access: ServerAccess
  #open: Open | undefined

  constructor(access: ServerAccess) {
    this.#access = access
  }

  /** Runs `step` in it, and keeps it open. Unless the use `isLasting`, it may end early if connections are scarce. */
  async join(step: Step, isLasting: boolean): Promise<Use> {
    const { budget } = this.#access.connections
    if (this.#open?.transaction?.isLost) this.#end(this.#open)
    // That is a claim, which must not wait for a second connection.
    const other = !this.#open && !isLasting && budget.isScarce && budget.sharedBut()
    if (other) return other.run(...step).then(() => ({ transaction: other, leave: (undo) => tryIn(other, undo) }))

    this.#open ??= this.#begin()
    const open = this.#open
    const leave = (undo?: Step): Promise<void> => {
      open.lasting -= Number(isLasting)
      return --open.users > 0 ? tryIn(open.transaction, undo) : this.#end(open)
    }
    open.users++
    open.lasting += Number(isLasting)
    try {
      const transaction = await open.beginning
      open.transaction = transaction
      await transaction.run(...step)
      return { transaction: transaction.share(() => open.lasting === 0), leave }
    } catch (error) {
      await leave()
      throw error
    }
  }

  #begin(): Open {
    const { connections, watchdog } = this.#access
    const options = { purpose: 'background', stallMs: MAX_STALL_MS, onAnswer: () => watchdog.heard() } as const
    return { beginning: Transaction.begin(connections, options), users: 0, lasting: 0 }
  }

  async #end(open: Open): Promise<void> {
    if (this.#open === open) this.#open = undefined
    await open.transaction?.end()
  }
}

async function tryIn(runner: Runner | undefined, step: Step | undefined): Promise<void> {
  if (step) await runner?.run(...step).catch(ignore)
}
