import { closed, ShelfError } from '../../errors.js'
import type { Tasks } from '../../ordering/tasks.js'
import type { Sharing } from '../../store/sharing.js'

export class Status {
  readonly isReadOnly: boolean
  readonly #name: string
  readonly #tasks: Tasks
  readonly #sharing: Sharing
  #state: 'open' | 'closing' | 'closed' = 'open'

  constructor(name: string, isReadOnly: boolean, tasks: Tasks, sharing: Sharing) {
    this.#name = name
    this.isReadOnly = isReadOnly
    this.#tasks = tasks
    this.#sharing = sharing
  }

  get isClosing(): boolean {
    return this.#state === 'closing'
  }

  get isClosed(): boolean {
    return this.#state === 'closed'
  }

  moveTo(state: 'closing' | 'closed'): void {
    this.#state = state
  }

  /** Begins each of the program's calls. A closing shelf still serves the callbacks that it is waiting for. */
  readonly assertOpen = (): void => {
    this.#sharing.callBegun()
    if (this.#state === 'open') return
    if (this.isClosed || !this.#tasks.mayBeCalling) throw closed(this.#name)
  }

  readonly assertNotClosed = (): void => {
    if (this.isClosed) throw closed(this.#name)
  }

  readonly assertWritable = (key?: string): void => {
    if (!this.isReadOnly) return
    const message = `${this.#name} was opened with flag 'r'. Open it with flag 'w' or 'c' to write`
    throw new ShelfError('SHELF_READ_ONLY', message, { key })
  }
}
