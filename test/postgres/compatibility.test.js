// A dump of shelves in format 2, with their tables and functions, is restored and opened. See test/compatibility.

import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { options, PARTS, PASSPHRASE } from '../compatibility/format-2/contents.js'
import { expectParts, expectToTakeWrites } from '../compatibility/format-2/expected.js'
import { fixturePath } from '../compatibility/format-2/fixtures.js'
import { eventually } from '../support/fixture.js'
import { queryOnce } from '../support/postgres/schema.js'
import { ownCluster, shelfAt } from './support.js'

const SHELVES = [
  ['default', PARTS.postgres, undefined],
  ['secret', PARTS.passphrase, PASSPHRASE],
]

// The functions name their schema, so the dump cannot go into the one that the other tests have.
test('the shelves of a dump are whole, and serve a role that may not replace their functions', async () => {
  const { url } = await ownCluster({ fsync: 'off' })
  await queryOnce(url, readFileSync(fixturePath('postgres.sql'), 'utf8'))
  await queryOnce(
    url,
    `CREATE ROLE app LOGIN PASSWORD 'app';
    GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA public TO app;
    GRANT SELECT, USAGE ON ALL SEQUENCES IN SCHEMA public TO app`,
  )
  const asApp = Object.assign(new URL(url), { username: 'app', password: 'app' }).href

  for (const [name, parts, secret] of SHELVES) {
    const { open, table } = shelfAt(asApp, name)
    const openAs = (flag) => open({ ...options, secret, flag })
    const tables = () =>
      Promise.all(
        ['data', 'feed', 'openers'].map((kind) => queryOnce(url, `SELECT * FROM ${table(kind)} ORDER BY 1, 2`)),
      )
    const before = await tables()
    const reader = await openAs('r')
    await expectParts(reader, parts)
    await reader.close()
    expect(await tables()).toEqual(before)

    const [writer, watcher] = [await openAs('w'), await openAs('c')]
    const heard = []
    watcher.watch('later', ({ type }) => heard.push(type))
    await watcher.get('later')
    await expectToTakeWrites(writer, parts, () => writer.close().then(() => openAs('w')))
    await eventually(() => expect(heard).toEqual(['set']))
  }
})
