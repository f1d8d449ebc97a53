import { toUtf8 } from '../../../platform/bytes.js'
import type { Operation } from '../../../store/backend.js'
import { classifyEntry } from '../../leveldb/format/entry-damage.js'
import type { Backlog, BacklogFile } from '../journal/backlog.js'
import type { JournalEntry } from '../journal/entries.js'
import type { RecoveryPlan } from '../journal/recovery-plan.js'
import { damagedWrite } from './salvage.js'

interface Salvaged {
  readonly operations: readonly Operation[]
  readonly losses: readonly string[]
}

/** The writes that LevelDB lacks, as far as they can be read. `stored` is its position, if that is known. */
export function salvageBacklog(backlog: Backlog, plan: RecoveryPlan | string, stored: number | undefined): Salvaged {
  // A writer may have given LevelDB more since the plan was made.
  const isLacking = ({ last }: JournalEntry): boolean => last > (stored ?? 0)
  const journal: Salvaged[] =
    typeof plan === 'string'
      ? [...salvageJournal(backlog.journal, stored)]
      : plan.entries.filter(isLacking).map(({ operations }) => ({ operations, losses: [] }))
  const { rescue } = backlog
  const all = journal.concat(rescue?.entries.map((entry) => salvageEntry(rescue.name, entry)) ?? [])
  return { operations: all.flatMap(({ operations }) => operations), losses: all.flatMap(({ losses }) => losses) }
}

/** Unlike an opener, it goes on past damage and gaps. */
function* salvageJournal(journal: readonly BacklogFile[], stored: number | undefined): Generator<Salvaged> {
  let position = stored
  for (const { name, entries } of journal) {
    const isOld = ({ sound, last }: JournalEntry): boolean => sound && (last <= (stored ?? 0) || last < (position ?? 0))
    for (const entry of entries.slice(entries.findLastIndex(isOld) + 1)) {
      if (entry.sound && position !== undefined && entry.first > position + 1) {
        const loss = `the writes just before those in the file ${name} are missing, so any key may be missing or out of date`
        yield { operations: [], losses: [loss] }
      }
      yield salvageEntry(name, entry)
      // The numbers in a damaged entry may be wrong.
      position = entry.sound ? entry.last : undefined
    }
  }
}

/** Keeps a record whose value is damaged, so that it is reported and an older version does not come back. */
function salvageEntry(name: string, { operations, sound }: JournalEntry): Salvaged {
  if (sound) return { operations, losses: [] }
  const kinds = operations.map(
    (write) => 'id' in write && write.record && classifyEntry(toUtf8(write.id), write.record),
  )
  if (kinds.includes('value') && !kinds.includes('unknown')) return { operations, losses: [] }
  const readable = operations.filter((_, at) => kinds[at] && kinds[at] !== 'unknown')
  return { operations: readable, losses: [damagedWrite(name)] }
}
