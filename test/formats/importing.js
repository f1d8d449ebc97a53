// Imports a file as the command does, in this process, where hundreds of cases are cheap and a chunk can end at any byte.

import { Readable } from 'node:stream'
import { MemoryLevel } from 'memory-level'
import { Input } from '../../lib/cli/terminal/input.js'
import { openFile } from '../../lib/formats/import/open-file.js'
import { Changes } from '../../lib/formats/import-summary.js'
import { Shelf } from '../../lib/index.js'
import { open } from '../../lib/shelf/open.js'
import { importRecords } from '../../lib/shelf/transfer/import.js'

export function chunksOf(content, size) {
  const bytes = Buffer.from(content)
  return Array.from({ length: Math.ceil(bytes.length / size) }, (_, at) => bytes.subarray(at * size, (at + 1) * size))
}

/** Gives what a reopened shelf has, and the summary of changes. */
export async function imported(content, { name = 'file', size = 65_536, ...options } = {}) {
  const changes = new Changes()
  const source = await openFile(new Input(name, Readable.from(chunksOf(content, size))), options, changes)
  const db = new MemoryLevel()
  const { root, close } = await open(db, {})
  await importRecords(root, source, {}).finally(close)
  const shelf = await Shelf.open(db)
  try {
    return { data: Object.fromEntries(await shelf.entries().all()), changes: changes.summary() }
  } finally {
    await shelf.close()
  }
}
