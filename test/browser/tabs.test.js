import { expect, test } from 'vitest'
import { LIVE_MODES } from '../support/fixture.js'
import { useBrowser } from './rig.js'

const newProfile = useBrowser()

/** Two tabs, in the first of which the global `shelf` is open for writing. */
async function writerAndOther(options) {
  const profile = await newProfile()
  const [writer, other] = [await profile.newTab(), await profile.newTab()]
  await writer.evaluate(async (options) => {
    globalThis.shelf = await Shelf.open('state', options)
    await shelf.set('by', 'writer')
  }, options)
  return { writer, other }
}

test('there is no second writer under any flag, in another tab or in the same', async () => {
  const { writer, other } = await writerAndOther()
  for (const tab of [other, writer]) {
    for (const flag of ['c', 'w', 'n']) {
      const failure = await tab.evaluate((flag) => failureOf(() => Shelf.open('state', { flag, lockTimeout: 0 })), flag)
      expect(failure).toBe('SHELF_LOCKED')
    }
  }
  expect(await writer.evaluate(() => shelf.get('by'))).toBe('writer')
})

test('a worker is no second writer either, and may write to another shelf', async () => {
  const { other } = await writerAndOther()
  const results = await other.evaluate(() => {
    const source = `
      import '${location.origin}/globals.js'
      const second = await failureOf(() => Shelf.open('state', { lockTimeout: 0 }))
      postMessage([second, await (await Shelf.open('other')).getOrInsert('by', 'worker')])`
    const worker = new Worker(URL.createObjectURL(new Blob([source], { type: 'text/javascript' })), { type: 'module' })
    return new Promise((resolve, reject) =>
      Object.assign(worker, { onmessage: (e) => resolve(e.data), onerror: reject }),
    )
  })
  expect(results).toEqual(['SHELF_LOCKED', 'worker'])
})

test('a reader in another tab reads a large value whole, while it is being edited', async () => {
  const { writer, other } = await writerAndOther({ mode: 'autosave' })
  await writer.evaluate(async () => {
    const list = await shelf.getOrInsert(
      'list',
      Array.from({ length: 20_000 }, (_, id) => ({ id, step: 0 })),
    )
    setInterval(() => {
      for (const at of [0, 19_999]) list[at].step++
    }, 5)
  })
  const reads = await other.evaluate(async () => {
    const reader = await Shelf.open('state', { flag: 'r' })
    const found = []
    while (found.length < 10 || found[0][0] === found.at(-1)[0]) {
      const [list] = found.length % 2 ? [await reader.get('list')] : await reader.values({ gte: 'list' }).all()
      found.push([list[0].step, list.at(-1).step, (await reader.verify()).ok])
    }
    return found
  })
  expect(reads).toEqual(reads.map(([step]) => [step, step, true]))
})

test('a reader in another tab sees each write as it is stored', async () => {
  const { writer, other } = await writerAndOther()
  await other.evaluate(async () => {
    globalThis.shelf = await Shelf.open('state', { flag: 'r' })
  })
  expect(await other.evaluate(() => shelf.get('by'))).toBe('writer')
  await writer.evaluate(() => shelf.set('by', 'the writer again'))
  expect(await other.evaluate(() => shelf.get('by'))).toBe('the writer again')
})

test.each([
  ['closes the shelf', (tab) => tab.evaluate(() => shelf.close())],
  ['is closed', (tab) => tab.close()],
  ['goes to another page', (tab) => tab.goto(`${tab.url()}elsewhere`)],
])('a waiting tab becomes the writer when the first %s', async (_, leave) => {
  const { writer, other } = await writerAndOther()
  await other.evaluate(() => {
    globalThis.opening = Shelf.open('state', { lockTimeout: 60_000 })
  })
  await writer.evaluate(() => shelf.set('by', 'the writer, at last'))
  await leave(writer)
  expect(await other.evaluate(async () => (await opening).get('by'))).toBe('the writer, at last')
})

test('tabs that take turns lose no increment', async () => {
  const profile = await newProfile()
  const tabs = [await profile.newTab(), await profile.newTab(), await profile.newTab()]
  const increment = async () => {
    const counts = []
    while (counts.length < 10) {
      const shelf = await Shelf.open('state', { lockTimeout: 60_000, defaults: { n: 0 } })
      counts.push(await shelf.update('n', (n) => n + 1))
      await shelf.close()
    }
    return counts
  }
  const counts = await Promise.all(tabs.map((tab) => tab.evaluate(increment)))
  expect(new Set(counts.flat()).size).toBe(30)
})

test.each(LIVE_MODES)('%s edits are saved as the page goes', async (mode) => {
  const { writer, other } = await writerAndOther({ mode })
  await writer.evaluate(async () => {
    const lists = await Promise.all(Array.from({ length: 50 }, (_, index) => shelf.getOrInsert(`list ${index}`, [])))
    // As late as can be, so that no timer saves them first.
    addEventListener('beforeunload', () => {
      for (const list of lists) list.push('last')
    })
  })
  await writer.reload()
  const lists = await other.evaluate(async () => (await Shelf.open('state')).values({ prefix: 'list' }).all())
  expect(lists).toEqual(Array(50).fill(['last']))
})

test('write-back edits are saved each time the page is hidden', async () => {
  const { writer, other } = await writerAndOther({ mode: 'writeback' })
  const stored = () => other.evaluate(async () => (await Shelf.open('state', { flag: 'r' })).get('list'))
  for (let length = 1; length <= 5; length++) {
    // A headless tab is always visible.
    await writer.evaluate(async () => {
      const list = await shelf.getOrInsert('list', [])
      list.push('edit')
      Object.defineProperty(document, 'visibilityState', { value: 'hidden', configurable: true })
      document.dispatchEvent(new Event('visibilitychange'))
    })
    await expect.poll(stored, { timeout: 20_000 }).toHaveLength(length)
  }
})
