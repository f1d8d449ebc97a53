import { writeBackup } from '../backends/index.js'
import { reasonOf } from '../errors.js'
import type { Problem, Report } from '../store/backend.js'
import { addressOf, type Bounds, EVERYTHING } from '../store/ids.js'
import { unseal } from '../store/record.js'
import type { View } from '../store/view.js'
import type { Core } from './core.js'
import { andThen, type Later } from './later.js'
import { save } from './saving.js'
import type { Space } from './space.js'

const UNREAD = { message: 'the records were not read, as files are damaged. Shelf.repair() saves the sound ones' }

export function verify(space: Space): Later<Report> {
  const { core } = space
  return core.jobs.run(async () => {
    const { records, problems } = await space.call(() =>
      core.store.withView(async (view) => {
        const damage = await core.store.backend.inspect()
        // LevelDB can abort the process while it scans a damaged file.
        if (damage.length > 0) return { records: 0, problems: [...damage, { ...UNREAD }] }
        const misordered = await core.store.backend.reorder()
        const { records, problems } = await checkRecords(core, view)
        return { records, problems: [...misordered, ...problems] }
      }, EVERYTHING),
    )
    return { ok: problems.length === 0, records, problems }
  })
}

export function backup(space: Space, directory: string | URL): Later<void> {
  const { core } = space
  const copy = (view: View): Promise<void> => writeBackup(directory, core.store.backend, view.chunks(EVERYTHING))
  return core.jobs.run(() =>
    space.call(() => afterSavingEdits(core, EVERYTHING, () => core.store.withView(copy, EVERYTHING))),
  )
}

export function compact(space: Space): Later<void> {
  space.assertWritable()
  const { jobs, store } = space.core
  return jobs.run(() => space.call(() => andThen(store.flush(), () => store.backend.compact())))
}

/** Within a step: goes on once the store has every edit to a live value within `bounds`, for a copy that must lack none. */
export function afterSavingEdits<T>(core: Core, bounds: Bounds, next: () => Later<T>): Later<T> {
  return save(core, core.tracking?.cache.all(bounds) ?? [], (failures) => {
    for (const error of failures.values()) throw error
    return next()
  })
}

async function checkRecords(core: Core, view: View): Promise<Omit<Report, 'ok'>> {
  const problems: Problem[] = []
  let records = 0
  try {
    for await (const chunk of view.chunks(EVERYTHING)) {
      for (const [id, record] of chunk) {
        const key = addressOf(id)?.key
        try {
          unseal(id, record, key === undefined ? undefined : core.cipher)
          if (key !== undefined) records++
        } catch (error) {
          problems.push(key === undefined ? { message: reasonOf(error) } : { key, message: reasonOf(error) })
        }
      }
      await core.store.pace()
    }
  } catch (error) {
    problems.push({ message: reasonOf(error) })
  }
  return { records, problems }
}
