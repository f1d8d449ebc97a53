// @module-tag slow

import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { ShelfStore } from '../../../lib/adapters/langgraph/index.js'
import { project, ROOT, runIn } from '../../manual/project.js'
import { BUILT, run, start } from '../../support/fixture.js'
import { all, savers, thread, valuesAt } from './threads.js'

const PRELUDE = `
  import { ShelfSaver, ShelfStore } from ${JSON.stringify(new URL('langgraph.js', BUILT))}
  const shelf = await Shelf.open(location, { shared: true })
  const [saver, store] = [new ShelfSaver(shelf), new ShelfStore(shelf)]
  async function put(id, length) {
    const list = Array.from({ length }, (_, n) => String(n).padEnd(300, '.'))
    const versions = { list: length, length }
    const checkpoint = { v: 4, id, channel_values: { list, length }, channel_versions: versions, versions_seen: {} }
    await saver.put({ configurable: { thread_id: 'thread' } }, checkpoint, {}, versions)
  }`

function expectWhole({ list, length }) {
  expect(list.map((text) => Number.parseInt(text, 10))).toEqual(Array.from({ length }, (_, n) => n))
}

/** Kills the child once it has printed `text`. */
async function killAt(child, text) {
  let printed = ''
  child.stdout.on('data', (data) => {
    printed += data
    if (printed.includes(text)) child.kill('SIGKILL')
  })
  expect((await once(child, 'close'))[1]).toBe('SIGKILL')
  return printed
}

test('the example graph, killed halfway, resumes where it was', async () => {
  const [directory, example] = [project(), join(ROOT, 'examples/graph.js')]
  // The last steps wait for ever in this run, so that the kill cannot come too late.
  const stall = `data:text/javascript,const { log } = console; console.log = (line) => {
    log(line); if (line === 'Multiplied by 22') Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0) }`
  const child = spawn(process.execPath, ['--import', stall, example], { cwd: directory })
  onTestFinished(() => child.kill('SIGKILL'))
  const reached = Number((await killAt(child, 'Multiplied by 15\n')).match(/(\d+)\n$/)[1])

  const resumed = (await runIn(directory, example)).trim().split('\n')
  // Only a step that was under way runs again.
  expect([`Multiplied by ${reached}`, `Multiplied by ${reached + 1}`]).toContain(resumed[1])
  expect(resumed.at(-2)).toMatch(/^Asked at \d{4}-/)
  expect(resumed.at(-1)).toBe('After 50 messages: 25! is 15511210043330985984000000')
})

test('a kill leaves every checkpoint whole, and each that was acknowledged', async () => {
  const opened = await savers()
  await opened.shelf.close()
  const source = `${PRELUDE}
    for (let n = 1; ; n++) {
      await put(String(n).padStart(9, '0'), n)
      console.log(n)
    }`
  const printed = await killAt(start(source, opened.location).child, '\n40\n')
  const tuples = await all((await opened.reopen()).list(thread(), { limit: 40 }))
  expect(tuples[0].checkpoint.channel_values.length).toBeGreaterThanOrEqual(Number(printed.match(/(\d+)\n$/)[1]))
  for (const { checkpoint } of tuples) expectWhole(checkpoint.channel_values)
})

test('processes that share a shelf write and delete one thread, and fill one store', async () => {
  const opened = await savers({ shared: true })
  const work = (name) => `${PRELUDE}
    for (let n = 10; n < 40; n++) {
      if (n % 10 === 5) await saver.deleteThread('thread')
      await put(n + '${name}', n)
      await store.put(['items'], n + '${name}', { n })
      for await (const { checkpoint } of saver.list({}, { limit: 2 })) {
        if (checkpoint.channel_values.list.length !== checkpoint.channel_values.length) throw new Error('not whole')
      }
    }
    await shelf.close()`
  await Promise.all(['a', 'b'].map((name) => run(work(name), opened.location)))

  const saver = await opened.reopen()
  expect((await valuesAt(saver, thread())).length).toBe(39)
  for (const { checkpoint } of await all(saver.list(thread()))) expectWhole(checkpoint.channel_values)
  expect(await new ShelfStore(opened.shelf).search([], { limit: 100 })).toHaveLength(60)
})
