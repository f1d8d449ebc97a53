import { spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { chmodSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs'
import { connect, createServer, Socket } from 'node:net'
import { dirname } from 'node:path'
import { expect, onTestFinished, test, vi } from 'vitest'
import { decodeMessage, encodeMessage, PROTOCOL } from '../../../lib/backends/shared/protocol/messages.js'
import { NO_BLOBS, seal } from '../../../lib/store/record.js'
import { posts } from '../../support/large.js'
import { holderProcess, join, openers } from '../../support/sharing.js'
import { freshPath, run, start } from '../../support/storage.js'

const SESSION = 'ab'.repeat(10)
const inside = (path, name = '') => `${path}/LEVEL-SHELF.shared/${name}`

/** Listens as a member of the shelf does. */
async function listenAsMember(path, accept = (socket) => socket.resume()) {
  const server = createServer((socket) => accept(socket.on('error', () => {})))
  onTestFinished(() => void server.close())
  await once(server.listen(inside(path, SESSION)), 'listening')
}

/** A connection to the holder, on which the test speaks for itself. */
async function rawGuest(path) {
  const socket = connect(inside(path, readFileSync(inside(path, 'holder'), 'utf8'))).on('error', () => {})
  onTestFinished(() => void socket.destroy())
  const closed = new Promise((resolve) => socket.on('close', () => resolve('closed')))
  const send = (bytes) => {
    socket.write(bytes)
    return Promise.race([
      closed,
      new Promise((resolve) => socket.once('data', (data) => resolve(decodeMessage(data).head))),
    ])
  }
  return { send, closed, ask: (...message) => send(encodeMessage(...message)) }
}

async function joinedGuest(path) {
  await listenAsMember(path)
  const guest = await rawGuest(path)
  await guest.ask(['hello', PROTOCOL, SESSION])
  expect((await guest.ask(['join', 1, '', null]))[0]).toBe('answer')
  return guest
}

const sound = (id) => ({ id, record: seal(id, { text: '1', blobs: NO_BLOBS }) })
const commit = ['commit', 2, { number: 1 }]

test.each([
  ['text', () => Buffer.from('GET / HTTP/1.1\r\n\r\n')],
  ['a length of nothing', () => Buffer.alloc(8)],
  ['a long greeting', () => encodeMessage(['hello', PROTOCOL, SESSION, 'x'.repeat(5000)])],
  ['a request', () => encodeMessage(['read', 1, ['d:k']])],
])('%s in place of a greeting ends that connection alone', async (_, bytes) => {
  const shelves = await openers({}, {})
  expect(await (await rawGuest(shelves.path)).send(bytes())).toBe('closed')
  await shelves[1].set('k', 1)
  expect(await shelves[0].get('k')).toBe(1)
})

test.each([
  ['an oversized message', () => Buffer.from([255, 255, 255, 127, 0, 0, 0, 0])],
  ['a head that is not JSON', () => Buffer.from([9, 0, 0, 0, 1, 0, 0, 0, 123])],
  ['an unknown request', () => encodeMessage(['format', 2])],
  ['a read of what is not an id', () => encodeMessage(['read', 2, [{}]])],
  ['a scan of no snapshot', () => encodeMessage(['scan', 2, 7, 'a', 'z', false, false, 1])],
  ['a task that is not offered', () => encodeMessage(['run', 2, 'close'])],
  ['a malformed condition', () => encodeMessage(['commit', 2, { number: 1, condition: { keys: 1 } }], [sound('d:k')])],
  ['a damaged record', () => encodeMessage(commit, [{ ...sound('d:other'), id: 'd:k' }])],
  ['a write to the header', () => encodeMessage(commit, [sound('m:header')])],
  ['a clear of everything', () => encodeMessage(commit, [{ clear: { gte: ' ', lt: '~' } }])],
  [
    'operations that are cut short',
    () => Buffer.from(encodeMessage(commit, [sound('d:k'), sound('d:l')])).fill(255, 65, 70),
  ],
])('%s ends that connection alone, and stores nothing', async (_, bytes) => {
  const shelves = await openers({}, {})
  expect(await (await joinedGuest(shelves.path)).send(bytes())).toBe('closed')
  expect(await shelves[1].verify()).toEqual({ ok: true, records: 0, problems: [] })
  expect(shelves.flatMap(({ errors }) => errors)).toEqual([])
})

test('a sound commit from such a connection is stored', async () => {
  const shelves = await openers({})
  expect((await (await joinedGuest(shelves.path)).ask(commit, [sound('d:k')])).slice(0, 3)).toEqual(['answer', 2, true])
  expect(await shelves[0].get('k')).toBe(1)
})

test('while one opener has the shelf to itself, the reads of others wait', async () => {
  const shelves = await openers({})
  const guest = await joinedGuest(shelves.path)
  await guest.ask(['commit', 2, { number: 1, isExclusive: true }])
  const reading = shelves[0].get('k')
  await guest.ask(['commit', 3, { number: 2, isExclusive: true }], [sound('d:k')])
  guest.ask(['release', 0])
  expect(await reading).toBe(1)
})

test('one that has no socket in the directory is not served', async () => {
  const guest = await rawGuest((await openers({})).path)
  await guest.ask(['hello', PROTOCOL, SESSION])
  expect((await guest.ask(['join', 1, '', null]))[0]).toBe('error')
  expect(await guest.ask(['read', 2, ['d:k']])).toBe('closed')
})

test('a holder tells a guest of another protocol its own, and serves it no further', async () => {
  const guest = await rawGuest((await openers({})).path)
  expect((await guest.ask(['hello', PROTOCOL + 1, SESSION])).slice(0, 2)).toEqual(['hello', PROTOCOL])
  expect(await guest.closed).toBe('closed')
})

test.each([
  [PROTOCOL + 1, /^SHELF_TOO_NEW.*a newer release/],
  [PROTOCOL - 1, /^SHELF_UNSUPPORTED.*an older release/],
])('a guest refuses a holder with protocol %i', async (protocol, message) => {
  const { path } = await openers({})
  await listenAsMember(path, (socket) => socket.once('data', () => socket.end(encodeMessage(['hello', protocol]))))
  writeFileSync(inside(path, 'holder'), SESSION)
  await expect(join(path)).rejects.toThrow(message)
})

test('a wrong secret is refused by both ends', async () => {
  const { path } = await openers({ secret: 'right' })
  for (const secret of ['wrong', undefined]) await expect(join(path, { secret })).rejects.toThrow('SHELF_BAD_SECRET')
  await expect(join((await openers({})).path, { secret: 'any' })).rejects.toThrow('SHELF_BAD_SECRET')
  await listenAsMember(path)
  const guest = await rawGuest(path)
  await guest.ask(['hello', PROTOCOL, SESSION])
  expect(await guest.ask(['join', 1, '', null])).toBe('closed')
})

test.each([
  [undefined, true],
  ['a passphrase', false],
])('with the secret %s, whether values cross in the clear is %s', async (secret, isClear) => {
  const write = vi.spyOn(Socket.prototype, 'write')
  onTestFinished(() => write.mockRestore())
  const [, guest] = await openers({ secret }, { secret })
  await guest.setMany(Object.entries({ small: 'confidential', large: posts(2000).map(() => 'confidential'.repeat(9)) }))
  await guest.update('small', (text) => `${text}!`)
  await guest.values().all()
  const sent = write.mock.calls.map(([bytes]) => Buffer.from(bytes).toString('latin1')).join('')
  expect([sent.includes('confidential'), sent.includes('passphrase')]).toEqual([isClear, false])
})

test('an edit to a large value sends and fetches only its new pages', async () => {
  const [, writer, reader] = await openers({}, { mode: 'autosave' }, {})
  await writer.set('big', posts(10_000))
  const live = await writer.get('big')
  await reader.get('big')
  const write = vi.spyOn(Socket.prototype, 'write')
  onTestFinished(() => write.mockRestore())
  live[5000].title = 'edited'
  await writer.sync()
  expect((await reader.get('big'))[5000].title).toBe('edited')
  expect(write.mock.calls.reduce((sum, [bytes]) => sum + bytes.length, 0)).toBeLessThan(
    JSON.stringify(live).length / 10,
  )
})

test.runIf(process.platform === 'linux')('the sockets are in a private directory, and there is no port', async () => {
  const path = freshPath()
  const { pid } = await holderProcess(path)
  await join(path)
  expect(statSync(inside(path)).mode & 0o777).toBe(0o700)
  const inodes = readdirSync(`/proc/${pid}/fd`).map((fd) =>
    statSync(`/proc/${pid}/fd/${fd}`, { throwIfNoEntry: false }),
  )
  const sockets = inodes.filter((stats) => stats?.isSocket()).map(({ ino }) => ` ${ino}`)
  const local = readFileSync(`/proc/${pid}/net/unix`, 'utf8')
  expect([sockets.length > 2, sockets.filter((inode) => !local.includes(inode))]).toEqual([true, []])
})

test.runIf(process.getuid?.() === 0)('a user who may only read the directory cannot join', async () => {
  const { path } = await openers({})
  for (const directory of [dirname(path), path]) chmodSync(directory, 0o755)
  chmodSync(`${path}/LEVEL-SHELF`, 0o644)
  const asNobody = async (Shelf, path) => {
    process.setuid(65534)
    for (const flag of ['c', 'r']) say(await Shelf.open(path, { shared: true, flag }).catch(({ message }) => message))
  }
  expect(await run(asNobody, [path])).toEqual(Array(2).fill(expect.stringMatching(/^SHELF_IO.*EACCES/)))
})

const UNSHARE = ['unshare', '--map-root-user', '--net', '--mount']

test.runIf(spawnSync(UNSHARE[0], [...UNSHARE.slice(1), 'true']).status === 0)(
  'another container takes part and takes over',
  { tags: 'slow' },
  async () => {
    const path = freshPath()
    const holder = await join(path)
    const count = async (Shelf, path) => {
      const shelf = await Shelf.open(path, { shared: true })
      for (let n = 0; n < 2000; n++) if ((await shelf.update('n', (n = 0) => n + 1)) === 100) say('counting')
    }
    const container = start(count, [path], { wrapper: UNSHARE })
    await container.said('counting')
    await holder.close()
    const again = await join(path)
    expect([(await container.ended).code, await again.get('n')]).toEqual([0, 2000])
  },
)
