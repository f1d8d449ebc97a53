// A long job. Kill it at any moment and run it again: it goes on from its last checkpoint, to the same result.

import { setTimeout as sleep } from 'node:timers/promises'
import { Shelf } from 'level-shelf'

const STEPS = 200

const shelf = await Shelf.open('resume.shelf')
const checkpoints = shelf.checkpoints('walk', { keep: 3 })

// The state of the random generator is part of the checkpoint. Without it the result would depend on the kills.
const state = (await checkpoints.latest())?.state ?? { step: 0, seed: 1, walkers: new Float64Array(1000) }
console.log(`Starting at step ${state.step}`)

while (state.step < STEPS) {
  for (let walker = 0; walker < state.walkers.length; walker++) {
    state.seed = (state.seed * 48_271) % 2_147_483_647
    state.walkers[walker] += state.seed / 2_147_483_647 - 0.5
  }
  await sleep(10)
  if (++state.step % 20 === 0) {
    await checkpoints.save(state, { step: state.step })
    console.log(`Saved step ${state.step}`)
  }
}

console.log(`The farthest walker is at ${Math.max(...state.walkers.map(Math.abs))}`)
await shelf.close()
