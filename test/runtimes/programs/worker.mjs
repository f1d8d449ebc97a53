// A worker thread leaves an edit unsaved as it exits, and the main thread then reads it.

import { once } from 'node:events'
import { isMainThread, Worker, workerData } from 'node:worker_threads'
import { Shelf } from 'level-shelf'

if (isMainThread) {
  const [path] = process.argv.slice(2)
  await once(new Worker(new URL(import.meta.url), { workerData: path }), 'exit')
  const shelf = await Shelf.open(path)
  console.log(JSON.stringify(await shelf.get('list')))
  await shelf.close()
} else {
  const shelf = await Shelf.open(workerData, { mode: 'writeback' })
  const list = await shelf.getOrInsert('list', [])
  list.push('edited')
}
