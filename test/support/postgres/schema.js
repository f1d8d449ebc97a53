// A throwaway schema, which keeps a run apart from whatever else is in the database.

import { randomBytes } from 'node:crypto'
import pg from 'pg'

/** Runs one statement on a connection of its own, and returns the rows. */
export async function queryOnce(url, text) {
  const client = new pg.Client({ connectionString: url })
  await client.connect()
  try {
    return (await client.query(text)).rows
  } finally {
    await client.end()
  }
}

/** Makes a schema with a random name. The `url` returned has it as its search_path. */
export async function createSchema(serverUrl) {
  const name = `shelf_test_${randomBytes(8).toString('hex')}`
  const url = new URL(serverUrl)
  url.searchParams.set('options', `${url.searchParams.get('options') ?? ''} -c search_path=${name}`.trim())
  // libpq does not read a plus sign as a space.
  url.search = url.search.replaceAll('+', '%20')
  await queryOnce(serverUrl, `CREATE SCHEMA ${name}`)
  return { name, url: url.href, drop: () => queryOnce(serverUrl, `DROP SCHEMA ${name} CASCADE`) }
}
