import { refuseFunctions } from '../../codec/export/incoming-functions.js'
import { ignore, quote } from '../../errors.js'
import { type IncomingRecord, located, malformed, type RecordSource } from '../../formats/records.js'
import type { Awaitable } from '../../ordering/awaitable.js'
import { callbackTimeoutMs, type Task } from '../../ordering/tasks.js'
import type { KeyChange } from '../../store/change.js'
import { idOf, ROOT_NAMESPACE, startingWith, VERSION_ID } from '../../store/ids.js'
import { jsonWrite } from '../../store/record.js'
import type { Context } from '../context/context.js'
import { assertOpenForWriting } from '../context/context.js'
import { isEmpty } from '../operations/count.js'
import { migrate, tooNew, versionIn } from '../transactions/migrations.js'
import {
  commitStaged,
  discardStaged,
  findStaged,
  inPages,
  moveStaged,
  resumeImport,
  type Staged,
  stage,
} from './staging.js'

/** The options of `import`. */
export interface ImportOptions {
  /** Brings in portable functions too, which are code that a program may run. Otherwise one refuses the import. */
  functions?: boolean
}

type Held = Staged & Pick<IncomingRecord, 'key' | 'onReplace'>

/** An import that fits within these is one commit. */
const MAX_HELD_BYTES = 4 * 2 ** 20
const MAX_HELD_RECORDS = 5000

/** Resolves to the number of keys that it has stored. */
export function importRecords(context: Context, source: RecordSource, options: ImportOptions): Awaitable<number> {
  assertOpenForWriting(context)
  return context.tasks.run((task) => runImport(context, task, source, options))
}

/** As `importRecords`, for a call that has begun as `task`. */
export function runImport(
  context: Context,
  task: Task,
  source: RecordSource,
  options: ImportOptions,
): Awaitable<number> {
  // There is one staging area.
  return task.exclusively('import', async () => {
    const running = new Import(context, task, source, options)
    await context.store.sharing.locked('import', () => running.run())
    return running.keys
  })
}

class Import {
  /** How many keys have a record so far. */
  keys = 0
  readonly #context: Context
  readonly #task: Task
  readonly #source: RecordSource
  readonly #allowsFunctions: boolean
  readonly #held = new Map<string, Held>()
  #heldBytes = 0
  #staged = false

  constructor(context: Context, task: Task, source: RecordSource, { functions = false }: ImportOptions) {
    this.#task = task
    this.#context = context
    this.#source = source
    this.#allowsFunctions = functions
  }

  async run(): Promise<void> {
    const { queue, store } = this.#context
    // Finishes or discards an earlier import that was interrupted.
    await queue.run(() => queue.wait(resumeImport(this.#context), () => {}))
    try {
      await this.#read()
      await (this.#staged ? this.#stageHeld() : this.#validateHeld())
      this.#context.autosave?.saveBeforeWrite()
      const finish = (): Awaitable<void> => this.#task.call(() => store.sharing.exclusively(() => this.#finish()))
      await queue.run(() => queue.waitFor(this.#task, { timeoutMs: callbackTimeoutMs() }, finish, () => {}))
    } catch (error) {
      if (this.#staged) await discardStaged(this.#context).catch(ignore)
      throw error
    }
  }

  async #read(): Promise<void> {
    for await (const incoming of this.#source.records()) {
      const held = this.#seal(incoming)
      const earlier = this.#held.get(held.id)
      if (earlier?.record) this.#replace(held, earlier.line)
      this.#held.set(held.id, held)
      this.#heldBytes += held.record?.length ?? 0
      if (held.record) this.keys++
      if (this.#heldBytes > MAX_HELD_BYTES || this.#held.size > MAX_HELD_RECORDS) await this.#stageHeld()
    }
  }

  #seal(incoming: IncomingRecord): Held {
    const { namespace, serializer, store } = this.#context
    const { key, payload, expiry, line, onReplace } = incoming
    const id = namespace.path + idOf(incoming).slice(ROOT_NAMESPACE.length)
    try {
      if (payload) refuseFunctions(payload, key, this.#allowsFunctions, store.backend.cipher !== undefined)
      return { id, record: payload && serializer.seal(id, payload, expiry), expiry, key, line, onReplace }
    } catch (error) {
      throw this.#located(line, error)
    }
  }

  /** For a record whose key was already on `earlierLine`. */
  #replace({ key, line, onReplace }: Held, earlierLine: number | undefined): void {
    if (!onReplace) {
      const first = earlierLine === undefined || earlierLine === line ? '' : `, first on line ${earlierLine}`
      throw this.#located(line, malformed(`the key ${quote(key)} is there twice${first}`, key))
    }
    onReplace(earlierLine)
    this.keys--
  }

  #located(line: number | undefined, error: unknown): unknown {
    return located({ name: this.#source.name, line }, error)
  }

  async #stageHeld(): Promise<void> {
    const changes = [...this.#held.values()]
    const found = this.#staged ? await findStaged(this.#context, [...this.#held.keys()]) : []
    for (const [at, earlier] of found.entries()) if (earlier) this.#replace(changes[at], earlier.line)
    await this.#validateHeld()
    // Now, so that a long import is refused early. It is checked again at the end.
    if (!this.#staged) await this.#versionChange()
    this.#staged = true
    await stage(this.#context, changes)
    this.#held.clear()
    this.#heldBytes = 0
  }

  async #validateHeld(): Promise<void> {
    const { schema, queue, migrations } = this.#context
    // The schema does not describe data that is yet to be migrated.
    if ((this.#source.version ?? Number.POSITIVE_INFINITY) < (migrations?.length ?? 0)) return
    const refusals = await queue.run(() => schema.check([...this.#held.values()], (found) => found))
    for (const [change, error] of refusals) throw this.#located((change as Held).line, error)
  }

  /** An empty shelf takes on the version of the export. Any other must be at that version. */
  async #versionChange(): Promise<KeyChange[]> {
    const { store, migrations } = this.#context
    const theirs = this.#context.namespace.isRoot ? this.#source.version : undefined
    const ours = versionIn(await store.read(VERSION_ID))
    if (migrations && ours > migrations.length) throw tooNew(store.backend.name, ours, migrations.length)
    if (theirs === undefined || theirs === ours) return []
    const empty = await isEmpty(this.#context)
    const known = empty ? (migrations?.length ?? theirs) : ours
    if (theirs > known) throw tooNew('the export', theirs, known)
    if (!empty) {
      throw malformed(
        `the export has had ${theirs} migrations and the shelf ${ours}. Import it with shelf.import, in a program that has those migrations`,
      )
    }
    return [jsonWrite(VERSION_ID, theirs)]
  }

  /** With the call queue held, so that no other call sees data that is half in place, or yet to be migrated. */
  async #finish(): Promise<void> {
    const context = this.#context
    const { queue, store } = context
    const version = await store.read(VERSION_ID)
    const versionChange = await this.#versionChange()
    if (this.#staged) await queue.wait(this.#adoptStaged(versionChange), () => {})
    else
      await context.commits.overwrite([
        ...[...this.#held.values()].flatMap((held) => (held.record ? [inPages(context, held)] : [])),
        ...versionChange,
      ])
    if (versionChange.length === 0) return
    try {
      await migrate(this.#context)
    } catch (error) {
      // Only an empty shelf takes on another version, so emptying it undoes the import.
      await context.commits.commit([{ clear: startingWith(ROOT_NAMESPACE) }, { id: VERSION_ID, record: version }])
      throw error
    }
  }

  async #adoptStaged(changes: readonly KeyChange[]): Promise<void> {
    await commitStaged(this.#context, changes)
    await moveStaged(this.#context)
  }
}
