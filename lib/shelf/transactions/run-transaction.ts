// Runs a transaction, or one migration.

import { requireFunction } from '../../arguments.js'
import type { MigrationCopies } from '../../live/migration-copies.js'
import { type Awaitable, ensuring } from '../../ordering/awaitable.js'
import type { Task } from '../../ordering/tasks.js'
import type { KeyChange } from '../../store/change.js'
import type { Written } from '../../store/store.js'
import type { Context } from '../context/context.js'
import { type CallAttempt, type Outcome, runOptimistically } from './optimistic.js'
import { type Transaction, TransactionHandle } from './transaction.js'
import { Workspace } from './workspace.js'

/** What sets a migration apart from other transactions. */
export interface Migration {
  /** The shelf's new version, which is committed with the migration's writes. */
  readonly versionBump: KeyChange
  /** Only the last one is validated, as the schema describes the newest data. */
  readonly isLast: boolean
  /** Called for each run of its callback. */
  watchCopies(): MigrationCopies | undefined
}

type Callback = (tx: Transaction) => unknown

/** A transaction that has taken effect. */
interface Done {
  readonly value: unknown
  readonly written?: Written
}

/** How long a transaction's retry keeps other retries waiting. It may itself be waiting for one of them. */
const RETRY_TIMEOUT_MS = 1000

export async function transact(context: Context, callback: Callback, migration?: Migration): Promise<unknown> {
  const { status, tasks, queue, store } = context
  requireFunction(callback, 'the callback of transaction')
  if (!migration) status.assertOpen()
  context.autosave?.saveBeforeWrite()
  const { value, written } = await tasks.run(async (task) =>
    queue.run(() =>
      runOptimistically<Done>(context, {
        describe: () => 'the transaction',
        run: (attempt) => runOnce(context, task, attempt, callback, migration),
        // Transactions that had a conflict retry one at a time. All at once, all but one would conflict again.
        reschedule(again, conflicts) {
          // After a refusal, other openers are waiting for this retry.
          if (conflicts === 0) return again()
          return conflicts > 1 ? queue.run(again) : task.exclusively('retry', () => queue.run(again), RETRY_TIMEOUT_MS)
        },
      }),
    ),
  )
  await written
  await context.expiry.pace()
  return store.paced(value)
}

function runOnce(
  context: Context,
  task: Task,
  attempt: CallAttempt<Done>,
  callback: Callback,
  migration?: Migration,
): Awaitable<Done> {
  const workspace = new Workspace(context.serializer, attempt, migration?.watchCopies())
  const finish = (outcome: Outcome): Awaitable<Done> => {
    const changes = workspace.end()
    const commitsNothing = 'error' in outcome || (changes.length === 0 && !migration)
    const conclude = (): Done => {
      if ('error' in outcome) throw outcome.error
      for (const error of workspace.ignoredErrors) throw error
      return outcome
    }
    // A transaction that writes nothing and has read one snapshot is valid, even if the keys have changed since.
    if (commitsNothing && workspace.isOneMoment) return conclude()
    if (commitsNothing) return attempt.isOutdated(changes) ? attempt.retry() : attempt.commit([], conclude)

    const { value } = conclude()
    if (migration) changes.push(migration.versionBump)
    return context.schema.ifValid(migration?.isLast === false ? [] : changes, () =>
      attempt.commit(changes, (written) => ({ value, written })),
    )
  }
  const tx = new TransactionHandle(context, workspace)
  return ensuring(
    () => attempt.runCallback(task, () => callback(tx), finish, workspace.isBusy),
    () => workspace.close(),
  )
}
