import { execFileSync } from 'node:child_process'
import { readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { keyOf } from '../records.js'
import { checkVisits } from './edits.js'

const PROGRAM = fileURLToPath(new URL('./short-program.js', import.meta.url))

export async function wholeProcess(fixture, stopwatch, profiler) {
  const index = fixture.size >> 1
  const run = (...flags) =>
    execFileSync(process.execPath, [...flags, PROGRAM, fixture.store.module, fixture.directory, keyOf(index)])
  if (profiler) return profileProgram(run, dirname(fixture.directory), profiler)
  const result = await stopwatch.repeat(() => run())
  await checkVisits(fixture, [index], result.operations)
  return result
}

// The stopwatch would profile this process, which only waits.
function profileProgram(run, directory, profiler) {
  const name = 'program.cpuprofile'
  const start = performance.now()
  run('--cpu-prof', '--cpu-prof-interval=250', `--cpu-prof-dir=${directory}`, `--cpu-prof-name=${name}`)
  const ms = performance.now() - start
  profiler.add(JSON.parse(readFileSync(join(directory, name), 'utf8')))
  return { operations: 1, ms }
}
