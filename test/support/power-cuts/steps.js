// The programs whose power is cut are lists of steps. This is a model of their effect.

export const NAMESPACE = 'cut'
/** What the keys of the cache start with, in a state. */
export const CACHED = 'in the cache: '
/** And those of the shelf itself, which only a fixture has. */
export const IN_ROOT = 'in the root: '

/** A value of about `size` bytes. A large one is stored in pages, of which other versions of its key share half. */
export function valueFor(version, size) {
  const row = (at) => `${at % 2000 < 1000 ? version : 0} ${at} `.padEnd(100, '.')
  return size < 20_000 ? `${version} `.padEnd(size, '.') : Array.from({ length: size / 100 }, (_, at) => row(at + 1))
}

/** What a shelf holds after a step, as the version and size of each key's value. */
export function stateAfter(state, { set = [], cache, remove, removeFromRoot, clear, open, version, isRefused }) {
  const next = new Map(open?.flag === 'n' ? [] : state)
  if (isRefused) return next
  for (const [key, size] of set) next.set(cache ? `${CACHED}${key}` : key, `${version} ${size}`)
  if (remove) next.delete(remove)
  if (removeFromRoot) next.delete(IN_ROOT + removeFromRoot)
  for (const key of state.keys()) if (clear && key.startsWith(clear)) next.delete(key)
  return next
}
