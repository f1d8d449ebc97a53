// One of Deno's web workers leaves an edit unsaved as it closes itself.

import { Shelf } from 'level-shelf'

if ('WorkerGlobalScope' in globalThis) {
  const shelf = await Shelf.open(self.name, { mode: 'writeback' })
  const list = await shelf.getOrInsert('list', [])
  list.push('edited')
  self.close()
} else {
  new Worker(import.meta.url, { type: 'module', name: process.argv[2] })
}
