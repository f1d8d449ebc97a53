import { stores } from '../stores/catalog.js'
import { Trial } from './trial.js'

const FEW_ROUNDS = 3

/**
 * Measures a workload on each of its stores and sizes. They take turns, a round each, in an order that
 * rotates, so that a slow spell of the machine falls on all of them.
 * Resolves to `[{ store, size, samples: [{ operations, ms, value? }] }]`.
 */
export async function runRounds(workload, options, scratch) {
  const { rounds, budget, profilePath } = options
  // A profile is gathered in one process, whatever that does to a memory figure.
  const fresh = workload.freshProcess && !profilePath
  const trials = sizesOf(workload, options).flatMap((size) =>
    storesOf(workload, options).map((store) => ({
      store,
      size,
      samples: [],
      slow: stores[store].slow || workload.freshProcess,
      process: new Trial({ name: workload.name, store, size, scratch, budget, profilePath }, workload.nodeFlags),
    })),
  )
  try {
    for (const trial of trials) {
      await trial.process.ask(trial.slow ? 'fill' : 'warmUp')
      if (fresh) await trial.process.stop()
    }
    for (let round = 0; round < Math.min(rounds, workload.maxRounds ?? rounds); round++) {
      const first = round % trials.length
      for (const trial of [...trials.slice(first), ...trials.slice(0, first)]) {
        if (trial.slow && round >= FEW_ROUNDS) continue
        trial.samples.push(await trial.process.ask('measure'))
        if (fresh) await trial.process.stop()
      }
    }
  } finally {
    await Promise.all(trials.map((trial) => trial.process.stop()))
  }
  return trials.map(({ store, size, samples }) => ({ store, size, samples }))
}

function sizesOf(workload, options) {
  const sizes = workload.sizes?.(options) ?? options.sizes
  return options.profilePath ? sizes.slice(-1) : sizes
}

function storesOf(workload, { quick, profilePath }) {
  if (profilePath) return workload.stores.slice(0, 1)
  return workload.stores.filter((name) => !(quick && stores[name].peer))
}
