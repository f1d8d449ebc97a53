import { describe, expect, test } from 'vitest'
import { blockingTask, CallQueue } from '../../lib/ordering/call-queue.js'
import { Tasks } from '../../lib/ordering/tasks.js'
import { deferred, FAILURE, fail, turn } from './support.js'

const NO_LIMIT = { timeoutMs: Number.POSITIVE_INFINITY }
const LONG = { timeoutMs: 600_000 }

/** A queue, and steps for it that write their names in `log` as they take effect. */
function setUp() {
  const tasks = new Tasks()
  const queue = new CallQueue(tasks)
  const log = []
  const note = (name) => () => {
    log.push(name)
    return name
  }
  const step = (name, reads) => queue.run(note(name), reads)

  /** A step that waits, by one of the queue's methods, until the test settles it. */
  function waiting(name, method = 'wait', instead = undefined) {
    const value = deferred()
    const result = queue.run(() => queue[method](value.promise, note(name), instead), method === 'waitToRead')
    return { ...value, result }
  }

  /** A step that runs a callback of the program's, which by default waits until the test settles it. */
  function calling(name, limit, callback = undefined) {
    const value = deferred()
    const work = (task) => task.call(() => (callback ? callback(task) : value.promise))
    const result = tasks.run((task) => queue.run(() => queue.waitFor(task, limit, () => work(task), note(name))))
    return { ...value, result }
  }
  return { tasks, queue, log, note, step, waiting, calling }
}

describe('order', () => {
  test('a step runs synchronously while nothing waits', () => {
    const { queue, note, step, calling } = setUp()
    expect(step('a')).toBe('a')
    for (const method of ['wait', 'waitUnlessExiting', 'waitToRead']) {
      expect(queue.run(() => queue[method](1, note('b')))).toBe('b')
    }
    expect(calling('c', NO_LIMIT, () => 1).result).toBe('c')
    expect(() => queue.run(fail)).toThrow(FAILURE)
  })

  test('steps take effect in the order of their calls, whichever is ready first', async () => {
    const { log, step, waiting } = setUp()
    const [a, b, c] = [waiting('a'), waiting('b'), step('c')]
    b.resolve()
    await turn()
    expect(log).toEqual([])
    a.resolve()
    expect(await Promise.all([a.result, b.result, c])).toEqual(['a', 'b', 'c'])
    expect([step('d'), log]).toEqual(['d', ['a', 'b', 'c', 'd']])
  })

  test('nothing waits for the write that a step has started', async () => {
    const { queue, step } = setUp()
    queue.run(() => queue.wait(turn(), () => deferred().promise))
    expect(await step('next')).toBe('next')
  })

  test('a call that a queued step makes goes behind the steps that were queued before it', async () => {
    const { queue, log, step, waiting } = setUp()
    const first = waiting('a')
    const inner = queue.run(() => step('c'))
    step('b')
    first.resolve()
    await inner
    expect(log).toEqual(['a', 'b', 'c'])
  })

  test('reads pass a waiting read, but not a write that is queued behind it', async () => {
    const { log, step, waiting } = setUp()
    const slow = waiting('slow read', 'waitToRead')
    expect(step('quick read', true)).toBe('quick read')
    const rest = [step('write'), step('late read', true)]
    slow.resolve()
    await Promise.all(rest)
    expect(log).toEqual(['quick read', 'slow read', 'write', 'late read'])
    waiting('slow write')
    expect(step('read', true)).toBeInstanceOf(Promise)
  })

  test('a step that fails, while it waits or as it starts, fails alone', async () => {
    const { queue, step, waiting } = setUp()
    const first = waiting('a')
    const results = Promise.allSettled([first.result, queue.run(fail), step('c')])
    first.reject(FAILURE)
    expect((await results).map(({ reason, value }) => reason ?? value)).toEqual([FAILURE, FAILURE, 'c'])
  })

  test('lastWaiting is the newest step that has not started', async () => {
    const { queue, note, step, waiting } = setUp()
    const [first, last] = [waiting('a'), note('c')]
    expect(queue.lastWaiting).toBeUndefined()
    step('b')
    const result = queue.run(last)
    expect(queue.lastWaiting).toBe(last)
    first.resolve()
    await result
    expect(queue.lastWaiting).toBeUndefined()
  })
})

describe('a callback', () => {
  test('has its own calls let through, while other calls wait', async () => {
    const { queue, log, step, calling } = setUp()
    const { result } = calling('callback', NO_LIMIT, async () => {
      await turn()
      expect([queue.lastWaiting, queue.makeWay(false)]).toEqual([undefined, true])
      await step('inner')
    })
    await Promise.all([result, step('outer')])
    expect(log).toEqual(['inner', 'callback', 'outer'])
  })

  test('is passed at its time limit, and its calls and its result then queue like any others', async () => {
    const { log, step, waiting, calling } = setUp()
    const resume = deferred()
    const slow = calling('callback', { timeoutMs: 1 }, () => resume.promise.then(() => void step('inner')))
    await step('passing')
    const other = waiting('other')
    resume.resolve()
    await turn()
    other.resolve()
    await slow.result
    expect(log).toEqual(['passing', 'other', 'inner', 'callback'])
  })

  test('is waited for only while it is busy', async () => {
    const { log, step, calling } = setUp()
    let isBusy = true
    calling('callback', { ...LONG, isBusy: () => isBusy })
    const next = step('next')
    for (let turns = 0; turns < 3; turns++) await turn()
    expect(log).toEqual([])
    isBusy = false
    expect(await next).toBe('next')
  })

  test('that rejects frees the queue', async () => {
    const { step, calling } = setUp()
    const [failed, next] = [calling('callback', LONG, async () => fail()), step('next')]
    await expect(failed.result).rejects.toBe(FAILURE)
    expect(await next).toBe('next')
  })

  test.each([
    [NO_LIMIT, true],
    [LONG, false],
  ])('is the blocking task of those that it starts only if it has no limit (%j)', (limit, blocks) => {
    const { tasks, calling } = setUp()
    calling('callback', limit, (task) => expect(tasks.run(blockingTask)).toBe(blocks ? task : undefined))
    expect.assertions(1)
  })

  test('that has returned synchronously blocks its task no longer', () => {
    const { tasks, queue } = setUp()
    const blocking = (task) => () => blockingTask(task)
    expect(tasks.run((task) => queue.waitFor(task, NO_LIMIT, () => 1, blocking(task)))).toBeUndefined()
  })
})

describe('a caller that cannot wait', () => {
  test('hurry passes only a callback that has isBusy', () => {
    const { queue, log, step, calling } = setUp()
    calling('busy', { ...LONG, isBusy: () => true })
    step('a')
    const plain = calling('plain', LONG)
    step('b')
    queue.hurry()
    expect(log).toEqual(['a'])
    plain.resolve()
  })

  test('makeWay passes a callback that allows it, or with passesAll any that has a limit', () => {
    const { queue, calling } = setUp()
    calling('passable', { ...LONG, mayBePassed: true })
    expect(queue.makeWay(false)).toBe(true)
    calling('limited', LONG)
    expect([queue.makeWay(false), queue.makeWay(true)]).toEqual([false, true])
    calling('unlimited', NO_LIMIT)
    expect(queue.makeWay(true)).toBe(false)
  })

  test('force runs the steps behind reads, limited callbacks and waits that an exit can skip', () => {
    const { queue, log, note, step, waiting, calling } = setUp()
    waiting('read', 'waitToRead')
    step('a')
    calling('callback', LONG)
    waiting('skipped', 'waitUnlessExiting', note('instead'))
    step('b')
    expect([queue.force(), log]).toEqual([true, ['a', 'instead', 'b']])
  })

  test('force does not run the steps behind a write that cannot finish', () => {
    const { queue, log, step, waiting } = setUp()
    waiting('write')
    step('later')
    expect([queue.force(), log]).toEqual([false, []])
  })

  test('force from within a queued step does not start the next step inside it', async () => {
    const { queue, log, step, waiting } = setUp()
    const first = waiting('a')
    queue.run(() => {
      queue.waitUnlessExiting(deferred().promise, fail)
      queue.force()
      log.push('b')
    })
    const last = step('c')
    first.resolve()
    await last
    expect(log).toEqual(['a', 'b', 'c'])
  })

  test('force does nothing in the place of a step that has finished', async () => {
    const { queue, log, note, waiting } = setUp()
    const finished = waiting('step', 'waitUnlessExiting', note('instead'))
    finished.resolve()
    await finished.result
    expect([queue.force(), log]).toEqual([true, ['step']])
  })
})

describe('work that must finish before other steps', () => {
  test('is tried again by each step, which fails with it until it succeeds', async () => {
    const { queue, log, step } = setUp()
    const work = async () => log.push('work') < 3 && fail()
    await expect(queue.finishBeforeOthers(work)).rejects.toBe(FAILURE)
    await expect(step('a')).rejects.toBe(FAILURE)
    expect(queue.makeWay(true)).toBe(false)
    await step('b')
    expect([step('c'), log]).toEqual(['c', ['work', 'work', 'work', 'b', 'c']])
  })

  test('can be left to the next step, and is not cancelled by the end of earlier such work', async () => {
    const { queue, log, step } = setUp()
    const earlier = queue.finishBeforeOthers(turn)
    queue.beforeNextStep(async () => log.push('work'))
    await earlier
    expect(log).toEqual([])
    await step('a')
    expect(log).toEqual(['work', 'a'])
  })
})
