import { expect, test } from 'vitest'
import { eventually, sleep } from '../support/fixture.js'
import { observedPlace } from '../support/observed.js'
import { ballast } from '../support/storage.js'

const codesOf = async (calls) => (await Promise.allSettled(calls)).map(({ reason }) => reason?.code)

test('one batch is in flight, and the writes made meanwhile share the next', async () => {
  const { open, disk } = observedPlace()
  const shelf = await open()
  const resume = disk.stall()
  const writes = [shelf.set('a', 1), shelf.set('b', 1)]
  await sleep(1)
  writes.push(shelf.set('c', 1))
  await sleep(1)
  writes.push(shelf.delete('a'))
  const reads = [shelf.get('a'), shelf.has('b'), shelf.count(), shelf.keys({ reverse: true }).all()]
  expect(await Promise.all(reads)).toEqual([undefined, true, 2, ['c', 'b']])
  resume()
  await Promise.all(writes)
  expect(disk.batches).toEqual([
    ['a', 'b'],
    ['c', 'a'],
  ])
})

test('writes queued behind one that fails fail with it, and none of them shows afterwards', async () => {
  const { open, disk } = observedPlace()
  const shelf = await open()
  await shelf.set('n', 1)
  const resume = disk.stall()
  const first = shelf.set('n', 10)
  await sleep(1)
  const second = shelf.update('n', (n) => n + 1)
  disk.full = true
  resume()
  expect(await codesOf([first, second])).toEqual(['SHELF_IO', 'SHELF_IO'])
  disk.full = false
  expect(await shelf.update('n', (n) => n + 1)).toBe(2)
})

test('a buffered write resolves before it is stored, and sync waits for it', async () => {
  const { open, disk } = observedPlace({ durability: 'buffered' })
  const shelf = await open()
  const resume = disk.stall()
  await shelf.set('a', 1)
  expect([await shelf.get('a'), disk.batches]).toEqual([1, []])
  setTimeout(resume, 5)
  await shelf.sync()
  expect(disk.batches).toEqual([['a']])
})

test('the buffer is bounded: writers wait when the disk does not keep up', async () => {
  const { open, disk } = observedPlace({ durability: 'buffered' })
  const shelf = await open()
  const resume = disk.stall()
  let accepted = 0
  const writing = (async () => {
    for (; accepted < 64; accepted++) await shelf.set(`k${accepted}`, ballast(2 ** 20))
  })()
  await eventually(() => expect(accepted).toBeGreaterThan(10))
  await sleep(100)
  expect(accepted).toBeLessThan(20)
  resume()
  await writing
  expect(await (await open()).count()).toBe(64)
})

test('buffered writes that cannot be stored are reported, kept and retried, and new ones are refused', async () => {
  const { open, disk, errors } = observedPlace({ durability: 'buffered' })
  const shelf = await open()
  disk.full = true
  await shelf.set('kept', 1)
  await eventually(() => expect(errors).toMatchObject([{ code: 'SHELF_IO' }]))
  expect(await codesOf([shelf.set('refused', 1), shelf.sync()])).toEqual(['SHELF_IO', 'SHELF_IO'])
  expect(await shelf.keys().all()).toEqual(['kept'])
  disk.full = false
  await eventually(() => expect(disk.batches).toEqual([['kept']]))
  expect(errors.splice(0)).toHaveLength(1)
})

test('a write that is larger than the buffer is not acknowledged before it is stored', async () => {
  const { open, disk } = observedPlace({ durability: 'buffered' })
  const shelf = await open()
  setTimeout(disk.stall(), 200)
  await shelf.set('large', ballast(17 * 2 ** 20))
  expect(disk.batches).toEqual([['large']])
})
