// Gives the tests SHELF_TEST_URL: a schema of their own, on the server of SHELF_TEST_POSTGRES or a throwaway cluster.

import { startCluster } from './cluster.js'
import { createSchema } from './schema.js'

export default async function setup() {
  const given = process.env.SHELF_TEST_POSTGRES
  const cluster = given ? undefined : await startCluster({ settings: { fsync: 'off' } })
  const schema = await createSchema(given || cluster.url)
  process.env.SHELF_TEST_URL = schema.url
  return () => (cluster ? cluster.remove() : schema.drop())
}
