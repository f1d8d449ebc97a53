import { readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { freshPath, hasCommand, run } from '../../support/storage.js'

/**
 * Gives, for each line that the program said, what it did since the line before: the paths that it synced, its renames
 * of the marker and its emptying of the journal.
 */
async function trace(main, path, durability) {
  const output = freshPath()
  const wrapper = [
    'strace',
    '-f',
    '-y',
    '-s',
    '300',
    '-e',
    'trace=fsync,fdatasync,write,ftruncate,/^rename',
    '-o',
    output,
  ]
  await run(main, [path, durability], { wrapper })
  const steps = {}
  let events = []
  for (const line of readFileSync(output, 'utf8').split('\n')) {
    const event =
      /sync\(\d+<([^>]+)>/.exec(line)?.[1] ??
      /(rename).*LEVEL-SHELF"/.exec(line)?.[1] ??
      /(ftruncate).*journal/.exec(line)?.[1]
    const said = /write\(1<.*, "(.+)\\n"/.exec(line)?.[1]
    if (event) events.push(event)
    if (said) [steps[said], events] = [events, []]
  }
  return steps
}

async function createAndWrite(Shelf, path, durability) {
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
  await shelf.set('more than a log holds', globalThis.ballast(17 * 2 ** 20))
  say('fill')
  await shelf.set('too large for the journal', globalThis.ballast(5 * 2 ** 20))
  say('set in a new log')
}

describe.runIf(hasCommand('strace'))('as strace sees it', () => {
  const logs = (events) => events.filter((path) => path.endsWith('.log'))

  test("durability 'power' syncs each write, a new shelf's whole path, and each new log's name", async () => {
    const base = freshPath()
    const path = join(base, 'nested')
    const steps = await trace(createAndWrite, path, 'power')

    const commit = steps.open.indexOf('rename')
    const database = join(path, 'db-1')
    const before = [dirname(base), base, join(path, 'LEVEL-SHELF.new'), logs(steps.open)[0], database]
    expect(steps.open.slice(0, commit)).toEqual(expect.arrayContaining(before))
    expect(steps.open.slice(commit)).toContain(path)

    for (const step of ['set', 'setMany', 'delete', 'setSync'])
      expect(steps[step]).toEqual([join(database, 'journal-a')])
    const [log] = logs(steps.open)
    expect(steps.fill).toEqual([log, database, 'ftruncate', log])
    expect(logs(steps['set in a new log']).at(-1)).not.toBe(log)
    expect(steps['set in a new log']).toContain(database)
  })

  test("durability 'process' does not pay for that", { tags: 'slow' }, async () => {
    const steps = await trace(createAndWrite, freshPath(), 'process')
    expect([...steps.set, ...steps.setMany, ...steps.delete, ...steps.setSync]).toEqual([])
  })

  test("durability 'process' syncs the log in the background, so that it does not fall far behind the journal", async () => {
    const writeAndWait = async (Shelf, path) => {
      const shelf = await Shelf.open(path)
      say('open')
      await shelf.set('a', 1)
      await new Promise((resolve) => setTimeout(resolve, 1100))
      await shelf.clear({ prefix: 'none' })
      process.on('exit', () => say('waited'))
    }
    const steps = await trace(writeAndWait, freshPath())
    expect(logs(steps.waited)[0]).toBe(logs(steps.open)[0])
  })
})
