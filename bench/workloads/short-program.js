// The program that the `process` workload times: import, open, get, set, close.
const [module, directory, key] = process.argv.slice(2)

const { open } = await import(`../stores/${module}.js`)
const db = await open(directory)
const record = await db.get(key)
record.stats.visits++
await db.set(key, record)
await db.close()
