// Adds a kind of derived entry as a contributor would, and finds that every writer and copier keeps it.

import { expect, test } from 'vitest'
import { exitFilesIn } from '../../lib/backends/directory/sharing/exit-files.js'
import { encodeExitFile } from '../../lib/backends/shared/exit-files/exit-file.js'
import { DERIVED_KINDS } from '../../lib/derived/index.js'
import { Shelf } from '../../lib/index.js'
import { indexWrite, NO_BLOBS } from '../../lib/store/record.js'
import { freshPath, openBackend, shelfWith } from '../support/storage.js'

DERIVED_KINDS.push({
  prefix: 'z',
  mirrorsKeys: true,
  derive: (changes) =>
    changes.flatMap(({ id, record, clear }) => {
      if (clear) return clear.gte.startsWith('d') ? { clear: { gte: `z${clear.gte}`, lt: `z${clear.lt}` } } : []
      if (!id.startsWith('d')) return []
      return record ? indexWrite(`z${id}`) : { id: `z${id}`, record }
    }),
  inBackup: (id) => indexWrite(id),
})

/** The keys that have an entry of the new kind, in a closed shelf. */
async function mirrored(path) {
  const backend = await openBackend(path, { flag: 'r', seed: [] })
  const entries = await backend.snapshot().entries({ gte: 'zd:', lt: 'zd;' }, false, true).next(100)
  await backend.close()
  return entries.map(([id]) => id.slice('zd:'.length))
}

test.each(['unshared', 'holder', 'guest'])('each way of writing derives its entries: %s', async (role) => {
  const path = freshPath()
  const options = { mode: 'autosave', defaults: { saved: [] }, shared: role !== 'unshared' }
  const holder = role === 'guest' && (await Shelf.open(path, options))
  const shelf = await Shelf.open(path, options)
  await shelf.setMany(Object.entries({ set: 1, deleted: 1, 'x/cleared': 1 }))
  await shelf.delete('deleted')
  await shelf.clear({ prefix: 'x/' })
  await shelf.update('updated', () => 1)
  await shelf.transaction((tx) => tx.set('transacted', 1))
  const source = await Shelf.memory()
  await source.set('imported', 1)
  await shelf.import(source.export())
  ;(await shelf.get('saved')).push(1)
  await shelf.close()
  if (holder) await holder.close()
  expect(await mirrored(path)).toEqual(['imported', 'saved', 'set', 'transacted', 'updated'])
})

test('the edits in an exit file derive theirs', async () => {
  const path = await shelfWith({})
  const [base, ours] = ['[]', '[1]'].map((text) => ({ text, blobs: NO_BLOBS }))
  const edits = [{ id: 'd:left', base, ours, isNew: true }]
  exitFilesIn(path).write('0'.repeat(20), 1, encodeExitFile({ number: 1, sent: 9, commits: [], edits }))
  await (await Shelf.open(path)).close()
  expect(await mirrored(path)).toEqual(['left'])
})

test('a backup has the entries, and a repair makes them afresh', async () => {
  const [path, backup, repaired] = [await shelfWith({ a: 1 }), freshPath(), freshPath()]
  const backend = await openBackend(path, { flag: 'w', lockTimeout: 0, seed: [] })
  await backend.write([{ id: 'zd:a', record: undefined }, indexWrite('zd:stale')])
  await backend.close()
  const shelf = await Shelf.open(path)
  await shelf.backup(backup).finally(() => shelf.close())
  await Shelf.repair(path, repaired)
  expect([await mirrored(backup), await mirrored(repaired)]).toEqual([['stale'], ['a']])
})
