// The driver as programs set it up: with TLS, natively, and under a tracer.

import { randomBytes } from 'node:crypto'
import pg from 'pg'
import { expect, test } from 'vitest'
import { changed, ownCluster, pool, proxy, shelfAt } from './support.js'

test.each([
  ['is seen to advance', 24e6, 4e6],
  ['vanishes into buffers at once', 2e6, 5e5],
])('over TLS, a slow upload that %s is sent once', async (_, bytes, rate) => {
  const { url } = await ownCluster({ fsync: 'off' }, { hasTls: true })
  const line = await proxy(url)
  const at = shelfAt(changed(url, { search: 'sslmode=no-verify' }))
  const shelf = await at.open({ lockTimeout: 0 }, changed(line.url, { search: 'sslmode=no-verify' }))
  const blob = randomBytes(bytes)
  await shelf.set('blob', randomBytes(200_000))
  line.uploadRate = rate
  await shelf.set('blob', blob)
  expect(blob.equals(await (await at.open()).get('blob'))).toBe(true)
})

test('a pool of pg-native is refused by name', async () => {
  // The real one would have to be compiled. Each of its clients has this property.
  class Client {
    native = {}
  }
  const own = pool({ Client })
  await expect(shelfAt().open({}, own)).rejects.toThrow(/^SHELF_UNSUPPORTED: .* cannot use pg-native/)
  expect(own.listenerCount('error')).toBe(0)
})

test("a pool's own class of client is given its settings", async () => {
  class Client extends pg.Client {
    constructor({ connectionString }) {
      super({ connectionString })
    }
  }
  expect(await (await shelfAt().open({}, pool({ Client }))).count()).toBe(0)
})

test.each([false, true])("every span of OpenTelemetry's ends, with comments in queries %s", async (comments) => {
  const traced = async (open, from, addSqlCommenterCommentToQueries) => {
    const require = process.getBuiltinModule('node:module').createRequire(from)
    const { BasicTracerProvider } = require('@opentelemetry/sdk-trace-base')
    const { PgInstrumentation } = require('@opentelemetry/instrumentation-pg')
    const [started, ended] = [[], []]
    const processor = { onStart: (span) => started.push(span), onEnd: (span) => ended.push(span) }
    const provider = new BasicTracerProvider({ spanProcessors: [processor] })
    new PgInstrumentation({ addSqlCommenterCommentToQueries }).setTracerProvider(provider)
    require('pg')
    const shelf = await open()
    await shelf.set('k', 'private')
    await shelf.transaction(async (tx) => tx.set('copy', await tx.get('k')))
    const values = await shelf.values().all()
    await shelf.close()
    const texts = ended.map(({ attributes }) => JSON.stringify(attributes)).join()
    say(
      JSON.stringify([
        values,
        started.length - ended.length,
        texts.includes('shelf_commit'),
        texts.includes('private'),
      ]),
    )
  }
  const { lines, stderr } = await shelfAt().start(traced, import.meta.url, comments).ended
  expect([stderr, JSON.parse(lines[0])]).toEqual(['', [['private', 'private'], 0, true, false]])
})
