// Wrote test/fixtures/format-2, and refuses to write a fixture that is there. To add one, add it here and run:
//   npx vitest run --config test/compatibility/format-2/vitest.config.js -t NAME

import { execFileSync } from 'node:child_process'
import { cpSync, existsSync, lstatSync, mkdirSync, writeFileSync } from 'node:fs'
import { basename, dirname, join } from 'node:path'
import { HumanMessage } from '@langchain/core/messages'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { ShelfStore } from '../../../lib/adapters/langgraph/index.js'
import { PortableFunction, portable } from '../../../lib/functions.js'
import { Shelf } from '../../../lib/index.js'
import { postgres } from '../../../lib/postgres.js'
import { open } from '../../../lib/shelf/open.js'
import { commitStaged, stage } from '../../../lib/shelf/transfer/staging.js'
import { useBrowser } from '../../browser/rig.js'
import { kinds } from '../../codec/kinds.js'
import { ownCluster } from '../../postgres/support.js'
import { findPostgres } from '../../support/postgres/programs.js'
import { freshPath, shelfWith, start } from '../../support/storage.js'
import { graphOn, keyvsOn, QUESTIONS, thread } from './adapters.js'
import { firstOptions, KEY, PARTS, PASSPHRASE, rows, TTL, WRITE, WRITTEN_AT } from './contents.js'
import { fixturePath, loadContents, readStorage } from './fixtures.js'

/** `make` gives the text of a file, or fills the directory at the path that it is given. */
function fixture(name, make) {
  test(name, async () => {
    const target = fixturePath(name)
    if (existsSync(target)) throw new Error(`the fixture ${name} exists, and is never written again`)
    const path = freshPath()
    const text = await make(path)
    mkdirSync(dirname(target), { recursive: true })
    if (name.includes('.')) writeFileSync(target, text)
    else cpSync(path, target, { recursive: true, filter: isKept })
  })
}

/** Git holds no sockets, and LevelDB's LOG is a diary that nothing reads. */
const isKept = (path) => !lstatSync(path).isSocket() && !/^LOG(\.old)?$/.test(basename(path))

async function writing(location, options, work) {
  const clock = vi.spyOn(Date, 'now').mockReturnValue(WRITTEN_AT)
  onTestFinished(() => clock.mockRestore())
  const shelf = await Shelf.open(location, options)
  try {
    return await work(shelf)
  } finally {
    await shelf.close()
  }
}

const writeKinds = (shelf) => shelf.namespace('kinds').setMany(kinds.map(({ name, make }) => [name, make()]))

function fill(location, parts, secret) {
  return writing(location, { ...firstOptions, secret }, async (shelf) => {
    for (const part of parts) await (part === 'kinds' ? writeKinds : WRITE[part])(shelf)
    return shelf.export().all()
  })
}

fixture('plain', (path) => fill(path, PARTS.plain))
fixture('passphrase', (path) => fill(path, PARTS.passphrase, PASSPHRASE))
fixture('key', (path) => fill(path, PARTS.key, KEY))
fixture('export.jsonl', async (path) => `${(await fill(path, PARTS.export)).join('\n')}\n`)

// Both files of the journal have a batch that LevelDB lacks.
fixture('killed', async (path) => {
  await shelfWith({ 'cleared/a': 1, deleted: 1, kept: 1, replaced: 1 }, path)
  const write = async (Shelf, path, large) => {
    const shelf = await Shelf.open(path)
    // This takes the one thread in which LevelDB could write.
    process.getBuiltinModule('node:crypto').pbkdf2('', '', 2 ** 30, 64, 'sha512', () => {})
    shelf.setSync('large', large)
    shelf.setSync('replaced', 2)
    shelf.deleteSync('deleted')
    await new Promise((resolve) => setTimeout(resolve, 1500))
    shelf.setSync('replaced', new Set([3]))
    shelf.clear({ prefix: 'cleared/' })
    shelf.setSync('cleared/b', 'after')
    process.kill(process.pid, 'SIGKILL')
  }
  const end = await start(write, [path, rows(80)], { env: { UV_THREADPOOL_SIZE: '1' } }).ended
  expect(end).toMatchObject({ signal: 'SIGKILL', stderr: '' })
})

// An import takes these steps once it has 5,000 records. Called directly, they leave a shelf that is small.
for (const phase of ['staging', 'moving']) {
  fixture(phase, async (path) => {
    await shelfWith({ kept: 1, replaced: 'old' }, path)
    const { root, close } = await open(path, {})
    const changes = Object.entries({ added: Buffer.from('hi'), replaced: 'new' }).map(([key, value]) => {
      const id = root.namespace.idOf(key)
      return { id, record: root.serializer.seal(id, root.serializer.encode(id, key, value), 0) }
    })
    await stage(root, changes)
    if (phase === 'moving') await commitStaged(root, [])
    await close()
  })
}

// The holder is killed after a write that the guest has not heard of. The guest then exits with edits to that key.
fixture('shared', async (path) => {
  await shelfWith({ both: { guest: 0, holder: 0 }, deleted: 1, large: rows(80) }, path)
  const hold = async (Shelf, path) => {
    const shelf = await Shelf.open(path, { shared: true })
    process.on('SIGUSR2', async () => {
      await shelf.set('both', { guest: 0, holder: 1 })
      process.kill(process.pid, 'SIGKILL')
    })
    setInterval(() => {}, 1000)
    say('holding')
  }
  const visit = async (Shelf, path, holder) => {
    const shelf = await Shelf.open(path, { shared: true, mode: 'writeback', defaults: { fresh: [] } })
    await shelf.set('answered', 1)
    await shelf.delete('deleted')
    const [both, large, fresh] = await shelf.getMany(['both', 'large', 'fresh'])
    process.kill(holder, 'SIGUSR2')
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 3000)
    both.guest = 1
    large.push('last')
    fresh.push(new Date(0))
    shelf.set('unanswered', 1n)
    process.exit()
  }
  const holder = start(hold, [path])
  await holder.said('holding')
  expect(await start(visit, [path, holder.pid]).ended).toMatchObject({ code: 0, stderr: '' })
  await holder.ended
})

fixture('adapters', (path) =>
  writing(path, {}, async (shelf) => {
    const { five, six, exact } = keyvsOn(shelf)
    for (const keyv of [five, six]) {
      await keyv.set('lasting', { tea: 3 })
      await keyv.set('expires', 'soon', TTL)
    }
    await exact.set('roles', new Set(['admin']))
    await graphOn(shelf).invoke({ messages: QUESTIONS.map((text) => new HumanMessage(text)) }, thread())
    await new ShelfStore(shelf).put(['users', 'ada'], 'notes', { seen: new Date(0) })
  }),
)

fixture('functions', (path) =>
  writing(path, { secret: KEY, types: { PortableFunction } }, async (shelf) => {
    const [rates, calls] = [new Map([['EUR', 2n]]), { count: 0 }]
    const convert = portable((amount, currency) => amount * rates.get(currency), { rates })
    const { greet } = {
      async greet(name) {
        calls.count++
        return `${this.greeting} ${name}`
      },
    }
    // What esbuild makes of an inner function under `keepNames`. A reader provides the helper.
    const transpiled = new Function('return () => __name(() => {}, "inner").name')()
    await shelf.set('convert', convert)
    await shelf.set('greeter', { greeting: 'hello', greet: portable(greet, { calls }), calls })
    await shelf.set('large', [...rows(80), portable((amount) => convert(amount, 'EUR') + 1n, { convert })])
    await shelf.set('transpiled', portable(transpiled))
    await shelf.memoize('apply', (fn) => fn(1n, 'EUR'))(convert)
  }),
)

fixture('postgres.sql', async () => {
  const { url } = await ownCluster()
  await fill(postgres(url), PARTS.postgres)
  await fill(postgres(url, { name: 'secret' }), PARTS.passphrase, PASSPHRASE)
  const args = ['--inserts', '--no-owner', '--no-privileges', url]
  const dump = execFileSync(join(findPostgres(), 'pg_dump'), args, { encoding: 'utf8', maxBuffer: 2 ** 24 })
  // Those lines are commands of psql, and no SQL.
  return dump.replace(/^\\.*\n/gm, '')
})

describe('in a browser', () => {
  const newProfile = useBrowser({ backForwardCache: true })

  // A guest has closed with edits, which the holder never got to.
  fixture('browser.json', async () => {
    const profile = await newProfile()
    const [holder, guest, next] = [await profile.newTab(), await profile.newTab(), await profile.newTab()]
    for (const tab of [holder, guest]) {
      await loadContents(tab)
      await tab.evaluate(async () => {
        Date.now = () => contents.WRITTEN_AT
        const options = { ...contents.firstOptions, shared: true, mode: 'writeback' }
        globalThis.shelf = await globalThis.Shelf.open('state', options)
      })
    }
    await holder.evaluate(async () => {
      for (const part of contents.PARTS.browser) await contents.WRITE[part](shelf)
    })
    await guest.evaluate(async () => {
      const left = shelf.namespace('left')
      const list = await left.getOrInsert('list', [])
      addEventListener('pagehide', () => {
        list.push('last é')
        left.set('note', 1n)
      })
    })
    await holder.evaluate(() => {
      navigator.locks.query = () => new Promise(() => {})
      Storage.prototype.getItem = () => null
    })
    await guest.close()
    await holder.close()
    await expect.poll(() => next.evaluate(() => localStorage.length)).toBeGreaterThan(0)
    return `${JSON.stringify(await next.evaluate(readStorage), null, 1)}\n`
  })
})
