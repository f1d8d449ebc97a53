// What needs no server. The rest is in test/postgres.

import { inspect } from 'node:util'
import { expect, test } from 'vitest'
import { Shelf } from '../../../lib/index.js'
import { postgres } from '../../../lib/postgres.js'

const thrownBy = (action) =>
  Promise.resolve()
    .then(action)
    .then(
      () => undefined,
      (error) => error,
    )

test.each(['postgres://ada:hunter2@db/app', 'POSTGRESQL://ada:hunter2@db', new URL('postgres://ada:hunter2@db')])(
  '%s by itself is a TypeError that shows what to write',
  async (location) => {
    for (const error of [
      await thrownBy(() => Shelf.open(location)),
      await thrownBy(() => Shelf.repair(location, 'to')),
    ]) {
      expect(error).toBeInstanceOf(TypeError)
      expect(error.message).toContain("Shelf.open(postgres(process.env.DATABASE_URL, { name: 'state' })")
      expect(error.message).not.toContain('hunter2')
    }
  },
)

test.each([
  ['postgres://ada:hunter2@db:5433/app?sslmode=require', 'postgres://ada@db:5433/app'],
  ['postgresql://ada:hun@ter2@[::1]/app', 'postgres://ada@[::1]/app'],
  ['postgres://db/app?user=ada@example&password=hunter2', 'postgres://db/app'],
  ['postgres://ada:hunter2@/app?host=/run/postgresql', 'postgres://ada@/app'],
])('%s is shown without its password', (text, shown) => {
  const location = postgres(text, { name: 'state' })
  expect(String(location)).toBe(`${shown} ("state")`)
  expect(inspect(location, { showHidden: true, depth: 9 }) + JSON.stringify(location)).not.toContain('ter2')
})

test.each([
  'postgres://ada:12/hunter2@db/app',
  'postgres://ada:12?hunter2@db/app',
  'postgres://ada:12#hunter2@db/app',
  'postgres://ada:hunter2/app',
  'postgres://db/app&password=hunter2',
  'postgres://ada:hunter2@db:99999999/app',
  'host=db password=hunter2',
  'mysql://ada:hunter2@db/app',
])('%s is refused, and not shown', async (text) => {
  const error = await thrownBy(() => postgres(text))
  expect(error).toBeInstanceOf(TypeError)
  expect(error.message).not.toContain('hunter2')
})

test('anything but a string or a pool is refused, and so is a bad name', () => {
  for (const connection of [undefined, 5, {}, { connect() {} }])
    expect(() => postgres(connection)).toThrow(/a connection string or a Pool/)
  for (const name of ['', 'a\0', '\ud800', 'é'.repeat(25), 5])
    expect(() => postgres('postgres://db', { name })).toThrow(/^name must be/)
  for (const schema of ['', 'a\0', 'é'.repeat(32), null])
    expect(() => postgres('postgres://db', { schema })).toThrow(/^schema must be/)
  expect(() => postgres('postgres://db', { table: 'x' })).toThrow(/"table" is unknown/)
})
