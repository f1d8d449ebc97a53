import { advice } from '../../error-advice.js'
import type { Awaitable } from '../../ordering/awaitable.js'
import type { Report } from '../../store/backend.js'
import { assertOpenForWriting, type Context, call } from '../context/context.js'

export function verify(context: Context): Awaitable<Report> {
  return context.tasks.run(async () => {
    const { records, problems } = await call(context, () =>
      context.store.withEntries(async (view) => {
        const damage = await context.store.backend.inspect()
        // LevelDB can abort the process while it scans a damaged file.
        if (damage.length > 0) {
          const message = `the records were not read, as files are damaged. ${advice.repair} saves the sound ones`
          return { records: 0, problems: [...damage, { message }] }
        }
        const misordered = await context.store.reorder()
        const { checkEntries } = await import('../../store/pages/check-entries.js')
        const { records, problems } = await checkEntries(view, context.store.backend.cipher, () => context.store.pace())
        return { records, problems: [...misordered, ...problems] }
      }),
    )
    return { ok: problems.length === 0, records, problems }
  })
}

export function compact(context: Context): Awaitable<void> {
  assertOpenForWriting(context)
  const { tasks, store, expiry } = context
  return tasks.run(async () => {
    await call(context, () => store.flush())
    await expiry.sweepNow(0)
    await store.flush()
    await store.compact()
  })
}
