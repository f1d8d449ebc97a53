/** Lets any number of readers run together, or one writer alone. Each waits only for those that asked before it. */
export class ReadWriteLock {
  /** The number of readers, or -1 for a writer. */
  #holders = 0
  readonly #waiting: { readonly writes: boolean; readonly start: () => void }[] = []

  read<T>(work: () => Promise<T>): Promise<T> {
    return this.#run(false, work)
  }

  /** Starts `work` at once if the lock is free. */
  write<T>(work: () => Promise<T>): Promise<T> {
    return this.#run(true, work)
  }

  async #run<T>(writes: boolean, work: () => Promise<T>): Promise<T> {
    if (this.#waiting.length > 0 || !this.#tryTake(writes)) {
      await new Promise<void>((start) => this.#waiting.push({ writes, start }))
    }
    try {
      return await work()
    } finally {
      this.#holders = writes ? 0 : this.#holders - 1
      while (this.#waiting.length > 0 && this.#tryTake(this.#waiting[0].writes)) this.#waiting.shift()?.start()
    }
  }

  #tryTake(writes: boolean): boolean {
    if (writes ? this.#holders !== 0 : this.#holders < 0) return false
    this.#holders = writes ? -1 : this.#holders + 1
    return true
  }
}
