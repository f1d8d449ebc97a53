import Conf from 'conf'

export function open(directory) {
  const conf = new Conf({ cwd: directory, accessPropertiesByDotNotation: false, serialize: JSON.stringify })
  // Each use of `conf.store`, `get` or `set` parses the file, so every method here uses just one.
  return {
    get: (key) => conf.get(key),
    getMany(keys) {
      const all = conf.store
      return keys.map((key) => all[key])
    },
    set: (key, value) => conf.set(key, value),
    setMany: (entries) => conf.set(Object.fromEntries(entries)),
    each(visit) {
      for (const [key, value] of conf) visit(key, value)
    },
    edit(key, change) {
      const all = conf.store
      change(all[key])
      conf.store = all
    },
    close() {},
  }
}
