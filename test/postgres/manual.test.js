import { expect, test, vi } from 'vitest'
import { runSnippet } from '../manual/project.js'
import { snippets } from '../package/snippets.js'
import { client, SERVER } from './support.js'

test('the examples of the manual run, and its SQL removes all of a shelf', async () => {
  vi.stubEnv('DATABASE_URL', SERVER)
  for (const source of snippets('postgres.md', 'js postgres')) await runSnippet(source)
  const sql = await client()
  const objects = `SELECT FROM pg_class WHERE relname LIKE 'shelf\\_%\\_state' AND pg_table_is_visible(oid)
    UNION ALL SELECT FROM pg_proc WHERE proname LIKE 'shelf\\_%\\_state' AND pg_function_is_visible(oid)`
  expect((await sql.query(objects)).rowCount).toBe(15)
  await sql.query(snippets('postgres.md', 'sql')[0])
  expect((await sql.query(objects)).rowCount).toBe(0)
})
