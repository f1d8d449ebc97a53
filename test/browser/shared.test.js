import { describe, expect, test } from 'vitest'
import { LIVE_MODES } from '../support/fixture.js'
import { useBrowser } from './rig.js'

const newProfile = useBrowser({ backForwardCache: true })
const PATIENT = { timeout: 10_000 }
const ROLES = ['holder', 'guest']

/** Opens the global `shelf` in a tab. What it reports goes to the global `errors`. */
function share(tab, options) {
  return tab.evaluate(async (options) => {
    globalThis.errors = []
    globalThis.shelf = await Shelf.open('state', { shared: true, onError: ({ code }) => errors.push(code), ...options })
  }, options)
}

/** Tabs that share a shelf, of which the first is the holder, and one more that has not opened it. */
async function sharing(count, options) {
  const profile = await newProfile()
  const tabs = []
  while (tabs.length <= count) tabs.push(await profile.newTab())
  for (const tab of tabs.slice(0, count)) await share(tab, options)
  return tabs
}

async function leaverAndStayer(role, options) {
  const [holder, guest, spare] = await sharing(2, options)
  return role === 'holder' ? [holder, guest, spare] : [guest, holder, spare]
}

const get = (tab, key) => tab.evaluate((key) => shelf.get(key), key)
const set = (tab, key, value) => tab.evaluate(([key, value]) => shelf.set(key, value), [key, value])
const exitFiles = (tab) => tab.evaluate(() => Object.keys(localStorage).filter((key) => key.includes(' exit ')))
const tryToOpen = (tab, options) => tab.evaluate((options) => failureOf(() => Shelf.open('state', options)), options)

/** Has a tab push to 'list' and set 'note' as it goes, so that nothing saves them earlier. */
function editAtLast(tab) {
  return tab.evaluate(async () => {
    const list = await shelf.getOrInsert('list', [])
    addEventListener('pagehide', () => {
      list.push('last')
      shelf.set('note', 'last')
    })
  })
}

/** Has exit files show in a tab well after their session has ended. */
function delayExitFiles(tab) {
  return tab.evaluate(() => {
    const { keys } = Object
    Object.keys = (object) =>
      keys(object).filter((key) => object !== localStorage || globalThis.shows || !key.includes(' exit '))
    addEventListener('storage', ({ key }) => key.includes(' exit ') && sleep(400).then(() => (globalThis.shows = true)))
  })
}

/** Starts a worker that shares the shelf. It evaluates functions as a tab does. */
async function sharingWorker(tab) {
  const started = tab.waitForEvent('worker')
  await tab.evaluate(() => {
    const source = `
      import '${location.origin}/globals.js'
      globalThis.shelf = await Shelf.open('state', { shared: true })
      postMessage('open')`
    globalThis.worker = new Worker(URL.createObjectURL(new Blob([source], { type: 'text/javascript' })), {
      type: 'module',
    })
    return new Promise((resolve, reject) => Object.assign(worker, { onmessage: () => resolve(), onerror: reject }))
  })
  return started
}

const increment = async (times) => {
  const counts = []
  while (counts.length < times) counts.push(await shelf.update('n', (n = 0) => n + 1))
  return counts
}

test('each tab reads what any other has written', async () => {
  const tabs = (await sharing(3)).slice(0, 3)
  for (const [at, writer] of tabs.entries()) {
    await set(writer, 'by', at)
    for (const reader of tabs) expect(await get(reader, 'by')).toBe(at)
  }
  expect(await tabs[2].evaluate(() => shelf.keys().all())).toEqual(['by'])
})

test('two openers in one tab share it too, and leave nothing behind', async () => {
  const [tab] = await sharing(1)
  const read = await tab.evaluate(async () => {
    const second = await Shelf.open('state', { shared: true })
    await second.set('by', 'second')
    const by = await shelf.get('by')
    await Promise.all([shelf.close(), second.close()])
    return by
  })
  expect(read).toBe('second')
  const left = () => tab.evaluate(async () => [localStorage.length, await navigator.locks.query()])
  await expect.poll(left, PATIENT).toEqual([0, { held: [], pending: [] }])
})

test('updates in several tabs at once each count once', async () => {
  const tabs = (await sharing(3)).slice(0, 3)
  const counts = await Promise.all(tabs.map((tab) => tab.evaluate(increment, 40)))
  expect(new Set(counts.flat()).size).toBe(120)
  expect(await get(tabs[1], 'n')).toBe(120)
})

test('transactions in several tabs at once lose no transfer', async () => {
  const [holder, guest] = await sharing(2, { defaults: { a: 100, b: 100 } })
  const transfer = async (amount) => {
    for (let round = 0; round < 20; round++) {
      await shelf.transaction(async (tx) => {
        await tx.set('a', (await tx.get('a')) - amount)
        await tx.set('b', (await tx.get('b')) + amount)
      })
    }
  }
  await Promise.all([holder.evaluate(transfer, 1), guest.evaluate(transfer, 2)])
  expect([await get(guest, 'a'), await get(guest, 'b')]).toEqual([40, 160])
})

test('watch hears of every tab, in order', async () => {
  const [holder, guest, watcher] = await sharing(3)
  await watcher.evaluate(() => {
    globalThis.heard = []
    shelf.watch({}, ({ type, key }) => heard.push(`${type} ${key}`))
  })
  await set(holder, 'a', 1)
  await set(guest, 'b', 1)
  await holder.close()
  await guest.evaluate(() => shelf.delete('a'))
  await expect.poll(() => watcher.evaluate(() => heard), PATIENT).toEqual(['set a', 'set b', 'delete a'])
})

test('a live object follows another tab, and keeps its own edits', async () => {
  const tabs = (await sharing(2, { mode: 'writeback' })).slice(0, 2)
  for (const [at, tab] of tabs.entries()) {
    await tab.evaluate(async (at) => {
      globalThis.config = await shelf.getOrInsert('config', {})
      config[`tab${at}`] = at
    }, at)
  }
  for (const tab of tabs) await tab.evaluate(() => shelf.sync())
  for (const tab of tabs) await expect.poll(() => tab.evaluate(() => config), PATIENT).toEqual({ tab0: 0, tab1: 1 })
})

test('a large value is written and edited from a guest', async () => {
  const [holder, guest] = await sharing(2, { mode: 'autosave' })
  await guest.evaluate(async () => {
    const list = await shelf.getOrInsert(
      'list',
      Array.from({ length: 20_000 }, (_, id) => ({ id })),
    )
    list[12_345].id = 'edited'
    await shelf.sync()
  })
  const found = await holder.evaluate(async () => {
    const list = await shelf.get('list')
    return [list.length, list[12_345].id, (await shelf.verify()).ok]
  })
  expect(found).toEqual([20_000, 'edited', true])
})

test('a reader stays current, and finds no shelf where there is none', async () => {
  const [holder, reader] = await sharing(1)
  await share(reader, { flag: 'r' })
  await set(holder, 'a', 1)
  await holder.close()
  expect(await get(reader, 'a')).toBe(1)
  const failure = await reader.evaluate(() => failureOf(() => Shelf.open('none', { shared: true, flag: 'r' })))
  expect(failure).toBe('SHELF_NOT_FOUND')
})

test.each([
  ['closes the shelf', (tab) => tab.evaluate(() => shelf.close())],
  ['is closed', (tab) => tab.close()],
  ['goes to another page', (tab) => tab.goto(`${tab.url()}elsewhere`)],
  ['crashes', crash],
])('the others carry on under load when the holder %s', async (_, leave) => {
  const [holder, ...others] = await sharing(3)
  const guests = others.slice(0, 2)
  const load = async () => {
    const counts = []
    let longest = 0
    while (!globalThis.isOver) {
      const start = performance.now()
      counts.push(await shelf.update('n', (n = 0) => n + 1))
      longest = Math.max(longest, performance.now() - start)
    }
    return { counts, longest, errors }
  }
  const loads = guests.map((tab) => tab.evaluate(load))
  await expect.poll(() => get(holder, 'n'), PATIENT).toBeGreaterThan(20)
  await leave(holder)
  const then = await get(guests[0], 'n')
  await expect.poll(() => get(guests[0], 'n'), PATIENT).toBeGreaterThan(then + 20)
  for (const tab of guests) await tab.evaluate('globalThis.isOver = true')
  const results = await Promise.all(loads)
  const counts = results.flatMap(({ counts }) => counts).sort((a, b) => a - b)
  expect(counts).toEqual(Array.from({ length: await get(guests[1], 'n') }, (_, at) => at + 1))
  expect(results.flatMap(({ errors }) => errors)).toEqual([])
  // It takes far less on a machine that has nothing else to do.
  for (const { longest } of results) expect(longest).toBeLessThan(3000)
})

async function crash(tab) {
  const crashed = tab.waitForEvent('crash')
  const session = await tab.context().newCDPSession(tab)
  session.send('Page.crash').catch(() => {})
  await crashed
}

describe.each(ROLES)('as the tab of a %s goes', (role) => {
  test.each(LIVE_MODES)('%s edits and unawaited sets reach the others', async (mode) => {
    const [leaver, stayer] = await leaverAndStayer(role, { mode })
    await editAtLast(leaver)
    await leaver.close()
    await expect.poll(() => get(stayer, 'list'), PATIENT).toEqual(['last'])
    expect(await get(stayer, 'note')).toBe('last')
    await expect.poll(() => stayer.evaluate(() => localStorage.length), PATIENT).toBe(1)
    expect(await get(stayer, 'list')).toEqual(['last'])
    expect(await stayer.evaluate(() => errors)).toEqual([])
  })

  test('to another page, its edits reach the others', async () => {
    const [leaver, stayer] = await leaverAndStayer(role, { mode: 'writeback' })
    await editAtLast(leaver)
    await leaver.goto(`${leaver.url()}elsewhere`)
    await expect.poll(() => get(stayer, 'list'), PATIENT).toEqual(['last'])
    expect(await get(stayer, 'note')).toBe('last')
    await expect.poll(() => stayer.evaluate(() => localStorage.length), PATIENT).toBe(1)
  })

  test('a set that comes after its exit file does not displace that', async () => {
    const [leaver, stayer] = await leaverAndStayer(role, { mode: 'writeback' })
    await leaver.evaluate(async () => {
      const list = await shelf.getOrInsert('list', [])
      list.push('last')
      document.addEventListener('visibilitychange', () => shelf.set('later', true))
    })
    await leaver.reload()
    await expect.poll(() => get(stayer, 'later'), PATIENT).toBe(true)
    expect(await get(stayer, 'list')).toEqual(['last'])
  })

  test('an exit file that shows late is stored', async () => {
    const [leaver, stayer] = await leaverAndStayer(role, { mode: 'writeback' })
    await delayExitFiles(stayer)
    await editAtLast(leaver)
    await leaver.reload()
    await expect.poll(() => get(stayer, 'list'), PATIENT).toEqual(['last'])
    await expect.poll(() => exitFiles(stayer), PATIENT).toEqual([])
  })

  test('a full localStorage is reported', async () => {
    const [leaver, stayer] = await leaverAndStayer(role, { mode: 'writeback' })
    await editAtLast(leaver)
    await leaver.evaluate(() => {
      localStorage.reported = 'nothing yet'
      errors.push = (code) => localStorage.setItem('reported', code)
      for (let length = 2 ** 23; length >= 1; length /= 2) {
        try {
          localStorage.setItem(`filler ${length}`, 'x'.repeat(length))
        } catch {}
      }
    })
    await leaver.reload()
    await expect.poll(() => stayer.evaluate(() => localStorage.reported), PATIENT).toBe('SHELF_IO')
  })
})

test('a write that was stored but not answered is not stored again from an exit file that shows late', async () => {
  const [holder, guest] = await sharing(3)
  await delayExitFiles(holder)
  await holder.evaluate(() => {
    BroadcastChannel.prototype.postMessage = () => {}
  })
  await guest.evaluate(() => void shelf.set('note', 'older'))
  await expect.poll(() => get(holder, 'note'), PATIENT).toBe('older')
  await set(holder, 'note', 'newer')
  await guest.reload()
  await expect.poll(() => holder.evaluate('globalThis.shows'), PATIENT).toBe(true)
  await expect.poll(() => exitFiles(holder), PATIENT).toEqual([])
  expect(await get(holder, 'note')).toBe('newer')
})

describe('an exit file that nobody was left to store', () => {
  async function abandoned() {
    const [holder, guest, next] = await sharing(2, { mode: 'writeback' })
    await editAtLast(guest)
    // The holder never gets to it.
    await holder.evaluate(() => {
      navigator.locks.query = () => new Promise(() => {})
      Storage.prototype.getItem = () => null
    })
    await guest.close()
    await holder.close()
    expect(await exitFiles(next)).not.toEqual([])
    return next
  }

  test.each([true, false])('is stored by the next opener, with shared: %s', async (shared) => {
    const next = await abandoned()
    await share(next, { shared })
    expect([await get(next, 'list'), await exitFiles(next)]).toEqual([['last'], []])
  })

  test.each([true, false])("is discarded by flag 'n', with shared: %s", async (shared) => {
    const next = await abandoned()
    await share(next, { shared, flag: 'n' })
    expect([await next.evaluate(() => shelf.keys().all()), await exitFiles(next)]).toEqual([[], []])
  })

  test('is waited for by an opener that does not share, if it shows late', async () => {
    const next = await abandoned()
    await next.evaluate(() => {
      const key = Object.keys(localStorage).find((key) => key.includes(' exit '))
      const text = localStorage[key]
      localStorage.removeItem(key)
      setTimeout(() => localStorage.setItem(key, text), 400)
    })
    await share(next, { shared: false })
    expect(await get(next, 'list')).toEqual(['last'])
  })

  test('is kept aside and reported if it is damaged', async () => {
    const next = await abandoned()
    await next.evaluate((files) => files.map((key) => localStorage.setItem(key, 'damaged')), await exitFiles(next))
    await share(next)
    expect([await next.evaluate(() => errors), await exitFiles(next)]).toEqual([['SHELF_CORRUPT'], []])
  })
})

test('an opener that is alone saves straight to the database as its page goes', async () => {
  const [tab, next] = await sharing(1, { mode: 'writeback' })
  await tab.evaluate(async () => {
    const list = await shelf.getOrInsert('list', [])
    addEventListener('beforeunload', () => void list.push('last'))
  })
  await tab.reload()
  const stored = () => next.evaluate(async () => (await Shelf.open('state', { flag: 'r' })).get('list'))
  await expect.poll(stored, PATIENT).toEqual(['last'])
  expect(await exitFiles(next)).toEqual([])
})

test.each([{ shared: true }, { shared: true, flag: 'n' }, { shared: false }])(
  'an opener that was alone when its page was cached does not keep out one with %o',
  async (options) => {
    const [tab] = await sharing(1)
    await tab.goto(`${tab.url()}elsewhere`)
    await share(tab, { ...options, lockTimeout: 3000 })
    await set(tab, 'a', 1)
  },
)

test('a holder with a write in flight reports nothing as its page goes', async () => {
  const [holder, guest] = await sharing(2)
  await holder.evaluate(async () => {
    errors.push = (code) => localStorage.setItem('reported', code)
    addEventListener('pagehide', () => shelf.set('note', 'last'))
    // Its transactions never seem to end.
    Object.defineProperty(IDBTransaction.prototype, 'oncomplete', {
      set(listener) {
        if (this.mode === 'readonly') this.addEventListener('complete', listener)
      },
    })
    shelf.set('first', true)
    await sleep(200)
  })
  await holder.reload()
  await expect.poll(() => get(guest, 'note'), PATIENT).toBe('last')
  expect(await guest.evaluate(() => localStorage.reported)).toBeUndefined()
})

test('a pagehide event that the program makes up ends nothing', async () => {
  const [holder, guest] = await sharing(2)
  await guest.evaluate(() => {
    Object.defineProperty(document, 'visibilityState', { value: 'hidden' })
    dispatchEvent(new PageTransitionEvent('pagehide'))
  })
  expect(await guest.evaluate(() => Promise.race([shelf.set('a', 1).then(() => 'set'), sleep(5000)]))).toBe('set')
  expect(await get(holder, 'a')).toBe(1)
})

describe('a writer that does not share', () => {
  test('waits for those who do, even between two holders', async () => {
    const [holder, guest, other] = await sharing(2)
    expect(await tryToOpen(other, { lockTimeout: 0 })).toBe('SHELF_LOCKED')
    // The guest is slow to take over.
    await guest.evaluate(() => {
      const query = navigator.locks.query.bind(navigator.locks)
      navigator.locks.query = () => sleep(1000).then(query)
    })
    await holder.evaluate(() => shelf.close())
    expect(await tryToOpen(other, { lockTimeout: 300 })).toBe('SHELF_LOCKED')
    const opening = share(other, { shared: false })
    await set(guest, 'by', 'guest')
    await guest.close()
    await opening
    expect(await get(other, 'by')).toBe('guest')
  })

  test('is waited for by those who do', async () => {
    const [writer, other] = await sharing(1, { shared: false })
    expect(await tryToOpen(other, { shared: true, lockTimeout: 0 })).toBe('SHELF_LOCKED')
    const opening = share(other)
    await set(writer, 'by', 'writer')
    await writer.evaluate(() => shelf.close())
    await opening
    expect(await get(other, 'by')).toBe('writer')
  })
})

test.each([true, false])("flag 'n' is refused while another has it open, with shared: %s", async (shared) => {
  const [holder, other] = await sharing(1)
  await set(holder, 'a', 1)
  expect(await tryToOpen(other, { shared, flag: 'n', lockTimeout: 0 })).toBe('SHELF_LOCKED')
  expect(await get(holder, 'a')).toBe(1)
})

test('sharing without Web Locks is SHELF_UNSUPPORTED', async () => {
  const [tab] = await sharing(0)
  await tab.evaluate(() => delete Navigator.prototype.locks)
  expect(await tryToOpen(tab, { shared: true })).toBe('SHELF_UNSUPPORTED')
})

describe('a worker', () => {
  test('counts along with a tab, and takes over from it', async () => {
    const [holder, other] = await sharing(1)
    const worker = await sharingWorker(other)
    await Promise.all([holder, worker].map((opener) => opener.evaluate(increment, 20)))
    await holder.close()
    expect(await worker.evaluate(increment, 1)).toEqual([41])
  })

  test('that holds the shelf stores what a tab leaves, which the next page does not store again', async () => {
    const profile = await newProfile()
    const [owner, guest] = [await profile.newTab(), await profile.newTab()]
    const worker = await sharingWorker(owner)
    await share(guest, { mode: 'writeback' })
    await editAtLast(guest)
    await guest.close()
    await expect.poll(() => get(worker, 'list'), PATIENT).toEqual(['last'])
    await worker.evaluate(async () => {
      await shelf.set('note', 'newer')
      // Until it is alone.
      await sleep(2000)
      await shelf.close()
    })
    await share(owner)
    expect([await get(owner, 'list'), await get(owner, 'note'), await exitFiles(owner)]).toEqual([
      ['last'],
      'newer',
      [],
    ])
  })

  test('that takes over does not store again what a page has stored', async () => {
    const [holder, guest, owner] = await sharing(2, { mode: 'writeback' })
    const worker = await sharingWorker(owner)
    await editAtLast(guest)
    await guest.close()
    await expect.poll(() => get(worker, 'list'), PATIENT).toEqual(['last'])
    // Until the guest has been forgotten.
    await holder.evaluate(() => sleep(2000).then(() => shelf.close()))
    await set(worker, 'a', 1)
    expect(await get(worker, 'list')).toEqual(['last'])
  })
})
