import { fork } from 'node:child_process'
import { once } from 'node:events'

const WORKER = new URL('./worker.js', import.meta.url)

/**
 * One store doing one workload at one size. It has a process to itself, so no store inherits the heap
 * or the compiled code of another, and the process sits idle with its store closed between rounds.
 */
export class Trial {
  #settings
  #flags
  #program
  #child
  #exit

  constructor(settings, nodeFlags = [], program = WORKER) {
    this.#program = program
    this.#settings = settings
    this.#flags = ['--expose-gc', ...nodeFlags]
  }

  /** Sends a command, starting the process if need be, and resolves to its answer. */
  async ask(command) {
    if (!this.#child) {
      this.#child = fork(this.#program, [JSON.stringify(this.#settings)], { execArgv: this.#flags })
      this.#exit = once(this.#child, 'exit')
    }
    this.#child.send(command)
    const [answer] = await Promise.race([once(this.#child, 'message'), this.#exit.then(() => [])])
    if (answer) return answer
    const { name, store, size } = this.#settings
    throw new Error(`${store} failed in ${name} at size ${size}; its error is above`)
  }

  async stop() {
    if (this.#child?.connected) this.#child.disconnect()
    await this.#exit
    this.#child = undefined
  }
}
