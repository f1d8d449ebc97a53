// @module-tag slow
// @module-tag windows

import { readFileSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { expect, test } from 'vitest'
import { Shelf } from '../../../lib/index.js'
import { chance, freshPath, shelfWith, start } from '../../support/storage.js'

const KILLS = Number(process.env.SHELF_KILL_ROUNDS ?? 25)
const SEED = process.env.SHELF_KILL_SEED ?? 'level-shelf'
const PROCESSES = 4
const ACCOUNTS = ['a', 'b', 'c', 'd', 'e']

/** Works until it is killed. It says each step that has been acknowledged, and ends at any error. */
async function work(Shelf, path, name, seed, accounts) {
  const fail = (error) => {
    console.error(error)
    process.exit(1)
  }
  const shelf = await Shelf.open(path, { shared: true, mode: 'autosave', onError: fail })
  let state = seed
  const random = (bound) => {
    state = (state * 48_271) % 2_147_483_647
    return state % bound
  }
  const total = (values) => values.reduce((sum, value) => sum + value)
  const steps = [
    async () => `count ${await shelf.update('count', (n) => n + 1)}`,
    async () => `own ${await shelf.update(`own ${name}`, (n = 0) => n + 1)}`,
    async () => {
      const [from, to, amount] = [accounts[random(accounts.length)], accounts[random(accounts.length)], random(50)]
      await shelf.transaction(async (tx) => {
        await tx.set(from, (await tx.get(from)) - amount)
        await tx.set(to, (await tx.get(to)) + amount)
      })
      return 'moved'
    },
    async () => `sum ${total(await shelf.getMany(accounts))}`,
    async () =>
      `sum ${await shelf.transaction(async (tx) => total([...(await tx.values({ lt: 'c' }).all()), await tx.get('c'), await tx.get('d'), await tx.get('e')]))}`,
    async (step) => {
      if (step % 8 > 0) return 'rested'
      ;(await shelf.get(`log ${name % 2}`)).push(`${name}/${step}`)
      await shelf.sync()
      return `logged ${name}/${step}`
    },
  ]
  say('working')
  for (let step = 0; ; step++) say(await steps[random(steps.length)](step))
}

test(
  'with any of four processes killed at random, transfers keep their sum, and what was acknowledged counts once',
  async () => {
    const random = chance(SEED)
    for (let done = 0; done < KILLS; done += 50) await killInOneShelf(Math.min(50, KILLS - done), random)
  },
  120_000 + KILLS * 3000,
)

async function killInOneShelf(kills, random) {
  const accounts = Object.fromEntries(ACCOUNTS.map((key) => [key, 100]))
  const path = await shelfWith({ ...accounts, count: 0, 'log 0': [], 'log 1': [] }, freshPath())
  const histories = []
  const begin = () => {
    const child = start(work, [path, histories.length, 1 + random(2 ** 30), ACCOUNTS])
    histories.push(child.lines)
    return child
  }
  const end = async (child) => {
    const { signal, stderr } = await child.kill()
    expect(signal, stderr).toBe('SIGKILL')
  }
  const running = Array.from({ length: PROCESSES }, begin)
  for (let kill = 0; kill < kills; kill++) {
    // Mostly once all are at work, and sometimes as one opens the shelf or takes it over.
    if (random(4) > 0) await Promise.all(running.map((child) => child.said('working')))
    await sleep(random(120))
    const holder = running.findIndex(({ pid }) => holderOf(path) === pid)
    const at = holder >= 0 && random(2) ? holder : random(PROCESSES)
    await end(running[at])
    running[at] = begin()
  }
  await Promise.all(running.map(end))

  const shelf = await Shelf.open(path, { lockTimeout: 0 })
  const said = (kind, lines = histories.flat()) =>
    lines.filter((line) => line.startsWith(`${kind} `)).map((line) => line.split(' ')[1])
  expect(new Set(said('sum'))).toEqual(new Set(['500']))
  expect((await shelf.getMany(ACCOUNTS)).reduce((sum, value) => sum + value)).toBe(500)
  // Each process may have died between a commit and saying so.
  const counts = said('count').map(Number)
  const count = await shelf.get('count')
  expect(new Set(counts).size).toBe(counts.length)
  expect([counts.every((n) => n <= count), count - counts.length <= histories.length]).toEqual([true, true])
  for (const [name, lines] of histories.entries()) {
    const own = said('own', lines).map(Number)
    expect(own).toEqual(own.map((_, at) => at + 1))
    expect(((await shelf.get(`own ${name}`)) ?? 0) - own.length).toBeOneOf([0, 1])
  }
  const logs = (await shelf.getMany(['log 0', 'log 1'])).flat()
  const logged = new Set(logs)
  expect([logged.size, said('logged').filter((entry) => !logged.has(entry))]).toEqual([logs.length, []])
  expect((await shelf.verify()).problems).toEqual([])
  await shelf.close()
}

function holderOf(path) {
  try {
    return Number(/^process (\d+)/.exec(readFileSync(`${path}/holder`, 'utf8'))?.[1])
  } catch {
    return undefined
  }
}
