// Which calls wait for the disk. power-cuts.test.js shows that the syncs are enough.

import { readFileSync } from 'node:fs'
import { basename } from 'node:path'
import { describe, expect, test } from 'vitest'
import { freshPath, hasCommand, run, shelfWith } from '../../support/storage.js'

/** Gives, for each line that the program said, the names of the files that it synced since the line before. */
async function trace(main, path, durability) {
  const output = freshPath()
  const wrapper = ['strace', '-f', '-y', '-s', '300', '-e', 'trace=fsync,fdatasync,write', '-o', output]
  await run(main, [path, durability], { wrapper })
  const steps = {}
  let synced = []
  for (const line of readFileSync(output, 'utf8').split('\n')) {
    const file = /sync\(\d+<([^>]+)>/.exec(line)?.[1]
    const said = /write\(1<.*, "(.+)\\n"/.exec(line)?.[1]
    if (file && !file.includes('.lock')) synced.push(basename(file).replace(/\d+/, 'N'))
    if (said) [steps[said], synced] = [synced, []]
  }
  return steps
}

async function write(Shelf, path, durability) {
  const shelf = await Shelf.open(path, { durability })
  say('open')
  await shelf.set('a', 1)
  say('set')
  await shelf.setMany(Object.entries({ b: 1, c: 2 }))
  say('setMany')
  await shelf.delete('a')
  say('delete')
  shelf.setSync('d', 1)
  say('setSync')
  await shelf.set('too large for the journal', globalThis.ballast(2 ** 19))
  say('large')
  await shelf.close()
  say('close')
}

/** LevelDB's own, for a new manifest and for a new table. */
const OPEN_AND_CLOSE = { open: ['db-N', 'MANIFEST-N', 'N.dbtmp'], close: ['N.ldb', 'db-N', 'MANIFEST-N'] }

describe.runIf(hasCommand('strace'))('as strace sees it', () => {
  test("under 'power', each write syncs one file", async () => {
    const journal = ['journal-a']
    const writes = { set: journal, setMany: journal, delete: journal, setSync: journal, large: ['N.log'] }
    expect(await trace(write, await shelfWith({}), 'power')).toEqual({ ...OPEN_AND_CLOSE, ...writes })
  })

  test("under 'process', a short script adds no sync to those of LevelDB", async () => {
    const writes = { set: [], setMany: [], delete: [], setSync: [], large: [] }
    expect(await trace(write, await shelfWith({}), 'process')).toEqual({ ...OPEN_AND_CLOSE, ...writes })
  })
})
