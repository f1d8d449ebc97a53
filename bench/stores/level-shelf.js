import { Shelf } from '../../dist/index.js'

export async function open(directory, { bytes, ...options } = {}) {
  return storeOf(await Shelf.open(directory, options))
}

export function storeOf(shelf) {
  return {
    get: (key) => shelf.get(key),
    set: (key, value) => shelf.set(key, value),
    setMany: (entries) => shelf.setMany(entries),
    async each(visit) {
      for await (const [key, value] of shelf) visit(key, value)
    },
    update: (key, change) => shelf.update(key, change),
    // `edit` and `hold` rely on autosave, which every workload that calls them turns on.
    async edit(key, change) {
      change(await shelf.get(key))
    },
    hold: (key) => shelf.get(key),
    flush: () => shelf.sync(),
    close: () => shelf.close(),
  }
}
