// Two processes edit one board of tasks at the same time. One moves each task from list to list, while the other gives
// each an owner. Every task ends up in one list, with its owner.

import { fork } from 'node:child_process'
import { once } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import { Shelf } from 'level-shelf'

const TITLES = ['Draw the logo', 'Fix the login', 'Write the guide', 'Order the cake', 'Tag the release']

const roles = {
  async mover(board) {
    while (board.todo.length > 0) {
      board.doing.push(board.todo.shift())
      await sleep(40)
      board.done.push(board.doing.shift())
    }
  },
  async planner(board) {
    // These objects stay the same tasks, wherever the other process puts them.
    for (const task of [...board.todo, ...board.doing, ...board.done]) {
      await sleep(40)
      task.owner = task.id % 2 ? 'design' : 'backend'
    }
  },
}

const shelf = await Shelf.open('board.shelf', { shared: true, mode: 'autosave' })
const role = roles[process.argv[2]]
if (role) {
  await role(await shelf.get('board'))
} else {
  // An `id` tells the merge which task is which.
  await shelf.set('board', { todo: TITLES.map((title, id) => ({ id, title })), doing: [], done: [] })
  await Promise.all(Object.keys(roles).map((name) => once(fork(fileURLToPath(import.meta.url), [name]), 'exit')))
  for (const [list, tasks] of Object.entries(await shelf.get('board'))) {
    for (const { title, owner } of tasks) console.log(`${list}: ${title} (${owner})`)
  }
}
await shelf.close()
