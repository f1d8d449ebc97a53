import { Shelf } from '../../dist/index.js'
import { CACHE_SIZE } from '../workloads/cache.js'

export async function open(directory) {
  const shelf = await Shelf.open(directory)
  const cache = shelf.cache('bench', { maxEntries: CACHE_SIZE })
  return {
    get: (key) => cache.get(key),
    set: (key, value) => cache.set(key, value),
    setMany: (entries) => Promise.all(entries.map(([key, value]) => cache.set(key, value))),
    count: () => cache.count(),
    flush: () => shelf.sync(),
    close: () => shelf.close(),
  }
}
