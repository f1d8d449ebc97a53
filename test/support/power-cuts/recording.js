// Real runs of programs on one disk, and what a power cut at each moment of them may and may not lose.

import { execFileSync, spawnSync } from 'node:child_process'
import { mkdirSync, mkdtempSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { expect } from 'vitest'
import { fingerprint } from '../storage.js'
import { Disk } from './disk.js'
import { stateAfter } from './steps.js'
import { play, straceFlags } from './strace.js'

const PROGRAM = join(import.meta.dirname, 'program.js')

export class Recording {
  /** The states that the shelf passes through. `version` in a step is the index of the state after it. */
  states
  /** When each step began and ended. Step 0 is the state before the first run. */
  steps = [{ began: 0, ended: 0, isDurable: true, isSettled: false }]
  /** When the shelf warned of a recovery. */
  warnings = []
  /** No cut comes before this. */
  start

  /** `root` has the shelf at `home/shelf`, if there is one yet, and that holds `state`. */
  constructor(root, { state = new Map(), unsynced, hasShelf = false } = {}) {
    mkdirSync(root, { recursive: true })
    this.root = root
    this.disk = Disk.copyOf(root, unsynced)
    this.states = [state]
    this.hasShelf = hasShelf
    this.start = this.disk.now
  }

  /**
   * Runs a program. After a step that `isDurable`, no cut may lose its state. After one that `isSettled`, damage must not
   * pass for a cut. After `writesBack`, the system has put everything on the disk of its own accord.
   */
  run(steps) {
    const numbered = steps.map((step) => {
      this.states.push(stateAfter(this.states.at(-1), { ...step, version: this.steps.length }))
      this.steps.push({ ...step, version: this.steps.length })
      return this.steps.at(-1)
    })
    if (steps.some(({ stalls }) => stalls)) execFileSync('mkfifo', [`${this.root}-pipe`])
    const scratch = mkdtempSync(`${this.root}-trace-`)
    const trace = join(scratch, 'trace')
    const program = [process.execPath, '--enable-source-maps', PROGRAM, this.root, JSON.stringify(numbered)]
    const env = { ...process.env, UV_USE_IO_URING: '0' }
    const { stderr } = spawnSync('strace', [...straceFlags(trace), ...program], { env, encoding: 'utf8' })
    expect(stderr).toBe('')
    play(trace, this.root, this.disk, (line) => this.#hear(...line.split(' ')))
    this.#hear('end', numbered.at(-1).version)
    expect(numbered.filter(({ began }) => began === undefined)).toEqual([])

    // The recording must account for every byte.
    this.disk.build(join(scratch, 'replayed'), { time: this.disk.now, fateOf: () => 'kept' })
    const withoutSockets = (files) => Object.entries(files).filter(([name]) => !/shared\/[\da-f]{20}$/.test(name))
    expect(withoutSockets(fingerprint(join(scratch, 'replayed')))).toEqual(withoutSockets(fingerprint(this.root)))
    rmSync(scratch, { recursive: true })
    return this
  }

  #hear(word, detail) {
    if (word === 'warning') return this.warnings.push({ code: detail, at: this.disk.tick('warning') })
    const step = this.steps[detail]
    if (word === 'end' && step.writesBack) this.disk.writeBack()
    step[word === 'begin' ? 'began' : 'ended'] ??= this.disk.tick(word === 'end' ? `end ${Object.keys(step)}` : word)
  }

  /** The last step that had ended by `time` and passes `test`. */
  lastEnded(time, test = () => true) {
    return this.steps.findLastIndex((step) => step.ended <= time && test(step))
  }

  lastBegun(time) {
    return this.steps.findLastIndex(({ began }) => began <= time)
  }
}
