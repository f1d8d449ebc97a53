// The process of one trial. It answers each message from trial.js with one result; an error ends it.
import { writeFileSync } from 'node:fs'
import { workloads } from '../workloads/catalog.js'
import { Profiler } from './profiler.js'
import { Stopwatch } from './stopwatch.js'

const { name, store, size, scratch, budget, profilePath } = JSON.parse(process.argv[2])
const workload = workloads.find((candidate) => candidate.name === name)
// Loading `pg` would add to the memory figures of the other groups.
const { Fixture } = await import(workload.group === 'postgres' ? '../postgres/fixture.js' : './fixture.js')
const fixture = new Fixture({ workload, store, size, scratch })
const profiler = profilePath ? new Profiler() : undefined

const commands = {
  fill: () => fixture.reset(),
  async warmUp() {
    // The compiler needs some ten thousand calls to settle.
    const start = performance.now()
    do await round(new Stopwatch(budget))
    while (performance.now() - start < 4 * budget)
  },
  async measure() {
    const result = await round(new Stopwatch(budget, profiler), profiler)
    if (profiler) writeFileSync(profilePath, JSON.stringify(profiler.profile))
    return result
  },
}

async function round(stopwatch, profiler) {
  await fixture.reset()
  return workload.run(fixture, stopwatch, profiler)
}

process.on('message', async (command) => {
  const result = await commands[command]()
  // What is left over would be written back during another store's turn. There is no forced collection here: it would
  // throw away the compiled code, and every round would measure the compiler.
  await fixture.remove()
  process.send(result ?? {})
})
process.on('disconnect', () => process.exit())
