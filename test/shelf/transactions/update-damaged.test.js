import { MemoryLevel } from 'memory-level'
import { expect, test } from 'vitest'
import { Shelf } from '../../../lib/index.js'

test('update goes by the unsaved edits of a live value, and so mends a record that was damaged beneath them', async () => {
  const db = new MemoryLevel({ valueEncoding: 'view' })
  const shelf = await Shelf.open(db, { mode: 'writeback' })
  const live = await shelf.getOrInsert('key', { n: 0 })
  live.n = 1
  await db.put('d:key', new Uint8Array(20))
  await shelf.update('key', ({ n }) => ({ n: n + 1 }))
  await shelf.close()
  const reopened = await Shelf.open(db)
  expect(await reopened.get('key').finally(() => reopened.close())).toEqual({ n: 2 })
})
