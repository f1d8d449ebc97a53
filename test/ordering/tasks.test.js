import { expect, test } from 'vitest'
import { callbackTimeoutMs, Tasks } from '../../lib/ordering/tasks.js'
import { deferred, FAILURE, fail, turn } from './support.js'

/** Runs `callback` as the program's callback in a new task, which it is given. */
const inTask = (tasks, callback) => tasks.run((task) => task.call(() => callback(task)))

test('a callback is in its task even after an await, and other code is not', async () => {
  const tasks = new Tasks()
  const inside = inTask(tasks, async (task) => {
    await turn()
    return [tasks.current() === task, tasks.mayBeCalling]
  })
  expect([tasks.current(), tasks.mayBeCalling]).toEqual([undefined, false])
  expect(await inside).toEqual([true, true])
})

test("each shelf finds its own task among a call's ancestors", () => {
  const [ours, theirs] = [new Tasks(), new Tasks()]
  inTask(ours, (outer) => {
    expect(theirs.current()).toBeUndefined()
    inTask(theirs, (inner) => {
      expect([ours.current() === outer, theirs.current() === inner]).toEqual([true, true])
      expect([inner.isWithin(outer), outer.isWithin(inner)]).toEqual([true, false])
    })
  })
})

test('work that outlives its task belongs to the nearest task that still runs', async () => {
  const tasks = new Tasks()
  await inTask(tasks, async (outer) => {
    let late
    inTask(tasks, () => {
      late = turn().then(() => tasks.current())
    })
    expect(await late).toBe(outer)
  })
})

test('callbacks can nest deeper than the stack', async () => {
  const tasks = new Tasks()
  const countDown = (n) => (n === 0 ? 'done' : inTask(tasks, () => countDown(n - 1)))
  expect(countDown(5)).toBe('done')
  expect(await countDown(5000)).toBe('done')
})

test('finished waits for tasks that start meanwhile, and does not fail with them', async () => {
  const tasks = new Tasks()
  const [first, second, log] = [deferred(), deferred(), []]
  expect(() => tasks.run(fail)).toThrow(FAILURE)
  tasks.run(() => first.promise).catch(() => {})
  const finished = tasks.finished().then(() => log.push('finished'))
  tasks.run(() => second.promise)
  first.reject(FAILURE)
  await turn()
  expect(log).toEqual([])
  second.resolve()
  await finished
})

test('finished does not wait for the task that calls it', async () => {
  const tasks = new Tasks()
  await expect(inTask(tasks, () => turn().then(() => tasks.finished()))).resolves.toBeUndefined()
})

test('exclusive work waits for its siblings, and not for the task that it was started from', async () => {
  const tasks = new Tasks()
  const log = []
  const exclusively = (name, work) =>
    tasks.run((task) =>
      task.exclusively('k', () =>
        task.call(async () => {
          log.push(`${name} starts`)
          await work()
          log.push(`${name} ends`)
        }),
      ),
    )
  const children = () => Promise.all([exclusively('a1', turn), exclusively('a2', turn)])
  await Promise.all([exclusively('a', children), exclusively('b', turn)])
  expect(log.join(', ')).toBe('a starts, a1 starts, a1 ends, a2 starts, a2 ends, a ends, b starts, b ends')
})

test('in Node, a callback is waited for with no time limit', () => {
  expect(callbackTimeoutMs()).toBe(Number.POSITIVE_INFINITY)
})
