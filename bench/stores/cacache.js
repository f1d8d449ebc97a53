import cacache from 'cacache'

export async function open(directory) {
  const set = (key, value) => cacache.put(directory, key, JSON.stringify(value))
  return {
    get: async (key) => JSON.parse((await cacache.get(directory, key)).data),
    set,
    async setMany(entries) {
      for (const [key, value] of entries) await set(key, value)
    },
    close() {},
  }
}
