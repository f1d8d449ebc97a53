// `verify` and `compact`.

import { advice } from '../../advice.js'
import { reasonOf } from '../../errors.js'
import { type Awaitable, andThen } from '../../ordering/awaitable.js'
import type { Problem, Report } from '../../store/backend.js'
import { addressOf, EVERYTHING } from '../../store/ids.js'
import { unseal } from '../../store/record.js'
import type { View } from '../../store/view.js'
import { assertOpenForWriting, type Calling, type Context, call } from '../context/context.js'

type Maintaining = Calling & Pick<Context, 'tasks'>

export function verify(context: Maintaining): Awaitable<Report> {
  return context.tasks.run(async () => {
    const { records, problems } = await call(context, () =>
      context.store.withView(async (view) => {
        const damage = await context.store.backend.inspect()
        // LevelDB can abort the process while it scans a damaged file.
        if (damage.length > 0) {
          const message = `the records were not read, as files are damaged. ${advice.repair} saves the sound ones`
          return { records: 0, problems: [...damage, { message }] }
        }
        const misordered = await context.store.backend.reorder()
        if (misordered.length > 0) context.store.checked.invalidate([{ clear: EVERYTHING }])
        const { records, problems } = await checkRecords(context, view)
        return { records, problems: [...misordered, ...problems] }
      }, EVERYTHING),
    )
    return { ok: problems.length === 0, records, problems }
  })
}

export function compact(context: Maintaining): Awaitable<void> {
  assertOpenForWriting(context)
  const { tasks, store } = context
  return tasks.run(() => call(context, () => andThen(store.flush(), () => store.backend.compact())))
}

async function checkRecords(context: Maintaining, view: View): Promise<Omit<Report, 'ok'>> {
  const problems: Problem[] = []
  let records = 0
  try {
    for await (const chunk of view.chunks(EVERYTHING)) {
      for (const [id, record] of chunk) {
        const key = addressOf(id)?.key
        try {
          // The shelf's own records are not encrypted.
          unseal(id, record, key === undefined ? undefined : context.store.backend.cipher)
          if (key !== undefined) records++
        } catch (error) {
          problems.push(key === undefined ? { message: reasonOf(error) } : { key, message: reasonOf(error) })
        }
      }
      await context.store.pace()
    }
  } catch (error) {
    problems.push({ message: reasonOf(error) })
  }
  return { records, problems }
}
