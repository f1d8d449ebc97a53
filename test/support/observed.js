import { onTestFinished } from 'vitest'
import { place } from './fixture.js'

/**
 * A place on memory-level whose writes can be watched, stalled and made to fail.
 * `disk.batches` has the user's keys of each batch that was written.
 */
export function observedPlace(options) {
  const here = place(options, 'memory-level')
  const db = here.location
  const disk = { batches: [], full: false, stalled: undefined }

  disk.stall = () => {
    let resume
    disk.stalled = new Promise((resolve) => {
      resume = resolve
    })
    const end = () => {
      disk.stalled = undefined
      resume()
    }
    // A test that fails meanwhile must still be able to close its shelf.
    onTestFinished(end)
    return end
  }

  for (const method of ['_put', '_del', '_batch']) {
    const original = db[method].bind(db)
    db[method] = async (...args) => {
      await disk.stalled
      if (disk.full) throw new Error('No space left on device')
      const ids = (method === '_batch' ? args[0].map(({ key }) => key) : [args[0]]).map((id) =>
        Buffer.from(id).toString(),
      )
      const keys = ids.filter((id) => id.startsWith('d:')).map((id) => id.slice(2))
      if (keys.length > 0) disk.batches.push(keys)
      return original(...args)
    }
  }
  return { ...here, disk }
}
