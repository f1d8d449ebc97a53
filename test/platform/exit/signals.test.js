import { Worker } from 'node:worker_threads'
import { describe, expect, test } from 'vitest'
import { Shelf } from '../../../lib/index.js'
import { BUILT } from '../../support/fixture.js'
import { contentsOf, freshPath, start } from '../../support/storage.js'

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGUSR2']

/** Runs a program with an unsaved edit, in which `setUp` may use `state` and `shelf`, and sends it a signal. */
async function signalled(signal, setUp = () => {}, options = { saveOnSignal: true }) {
  const path = freshPath()
  const main = `async (Shelf, path, options, signal, built) => {
    const shelf = await Shelf.open(path, { mode: 'writeback', ...options })
    const state = Object.assign(await shelf.getOrInsert('state', {}), { edited: true })
    const timer = setInterval(() => {}, 1000)
    await (${setUp})({ shelf, state, signal, timer, path, load: () => import(built + '?again') })
    say('ready')
  }`
  const child = start(main, [path, options, signal, BUILT])
  await child.said('ready')
  process.kill(child.pid, signal)
  return { child, path, stored: async () => (await contentsOf(path)).state }
}

describe.skipIf(process.platform === 'win32')('with saveOnSignal', () => {
  test.each(SIGNALS)('%s saves, and the process dies of it without an exit event', async (signal) => {
    const { child, stored } = await signalled(signal, () => void process.on('exit', () => say('exit')))
    expect(await child.ended).toEqual({ code: null, signal, lines: ['ready'], stderr: '' })
    expect(await stored()).toEqual({ edited: true })
  })

  test('without it, a signal is a kill', async () => {
    const { child, stored } = await signalled('SIGINT', undefined, {})
    expect([(await child.ended).signal, await stored()]).toEqual(['SIGINT', {}])
  })

  test.each(['on', 'once', 'prependOnceListener'])('a listener added by %s stays in charge', async (method) => {
    const setUp = `({ shelf, state, signal, timer }) => void process.${method}(signal, () => setTimeout(async () => {
      state.later = true
      await shelf.close()
      clearInterval(timer)
    }, 50))`
    const { child, stored } = await signalled('SIGTERM', setUp)
    expect(await child.ended).toMatchObject({ code: 0, stderr: '' })
    expect(await stored()).toEqual({ edited: true, later: true })
  })

  test('edits are saved though that listener ignores the signal', async () => {
    const { child, path } = await signalled('SIGHUP', ({ signal }) => void process.on(signal, () => {}))
    await expect.poll(() => contentsOf(path, { flag: 'r' }), { timeout: 20_000 }).toEqual({ state: { edited: true } })
    expect((await child.kill()).signal).toBe('SIGKILL')
  })

  test.each([
    ['at once, and only if it is alone', '(kill) => process.listenerCount(signal) === 0 && kill()'],
    ['after a while', '(kill) => setTimeout(kill, 20)'],
    ['after removing ours', '(kill) => setTimeout(() => kill(process.removeAllListeners(signal)), 20)'],
  ])('a listener that sends the signal again %s has its own edits saved', async (_, when) => {
    const setUp = `({ state, signal }) => void process.once(signal, () => (${when})(() => {
      state.last = true
      process.kill(process.pid, signal)
    }))`
    const { child, stored } = await signalled('SIGUSR2', setUp)
    expect([(await child.ended).signal, await stored()]).toEqual(['SIGUSR2', { edited: true, last: true }])
  })

  test('a terminal is taken out of raw mode, as Node does', async () => {
    const value = `{ isRaw: true, setRawMode: (raw) => say('raw: ' + raw) }`
    const { child } = await signalled('SIGTERM', `() => Object.defineProperty(process, 'stdin', { value: ${value} })`)
    expect(await child.ended).toMatchObject({ signal: 'SIGTERM', lines: ['ready', 'raw: false'] })
  })

  test('two copies of the library both save, and do not wait for each other', async () => {
    const { child, path, stored } = await signalled('SIGINT', async ({ load, path }) => {
      const other = await (await load()).Shelf.open(`${path}2`, { mode: 'writeback', saveOnSignal: true })
      ;(await other.getOrInsert('list', [])).push(1)
    })
    expect((await child.ended).signal).toBe('SIGINT')
    expect([await stored(), await contentsOf(`${path}2`)]).toEqual([{ edited: true }, { list: [1] }])
  })
})

test('the listeners are shared, and go with the last shelf that asked for them', async () => {
  const counts = () => [...SIGNALS, 'removeListener'].map((name) => process.listenerCount(name))
  const before = counts()
  const shelves = await Promise.all([1, 2].map(() => Shelf.open(freshPath(), { saveOnSignal: true })))
  await shelves[0].close()
  expect(counts()).toEqual(before.map((count) => count + 1))
  await shelves[1].close()
  expect(counts()).toEqual(before)
})

test('a worker is told that it gets no signals', async () => {
  const source = `import(${JSON.stringify(BUILT)}).then(({ Shelf }) => Shelf.open(${JSON.stringify(freshPath())}, {
    saveOnSignal: true, onError: (error) => require('node:worker_threads').parentPort.postMessage(error.code) }))`
  const worker = new Worker(source, { eval: true })
  const messages = []
  await new Promise((resolve) => worker.on('message', (message) => messages.push(message)).on('exit', resolve))
  expect(messages).toEqual(['SHELF_UNSUPPORTED'])
})

test('saveOnSignal is true or false', async () => {
  await expect(Shelf.open(freshPath(), { saveOnSignal: 'SIGINT' })).rejects.toThrow(/true or false, not "SIGINT"/)
})
