import { describe, quote } from '../../errors.js'
import { atLine, type ExportHeader, malformed, parseHeader, parseLine } from '../../formats/export-lines.js'
import type { Awaitable } from '../../ordering/awaitable.js'
import { callbackTimeoutMs, type Task } from '../../ordering/tasks.js'
import type { KeyChange } from '../../store/change.js'
import { idOf, ROOT_NAMESPACE, startingWith, VERSION_ID } from '../../store/ids.js'
import { assertOpenForWriting } from '../context/context.js'
import { droppingLists } from '../eviction/use-list.js'
import { type Counting, isEmpty } from '../operations/count.js'
import { type Migrating, migrate, tooNew, versionEntry, versionIn } from '../transactions/migrations.js'
import {
  areStaged,
  commitStaged,
  discardStaged,
  inPages,
  moveStaged,
  resumeImport,
  type Staging,
  stage,
} from './staging.js'

type Importing = Staging & Migrating & Counting

type Lines = Iterable<string> | AsyncIterable<string>

/** Makes an error say which of the lines it is about. */
type Locate = (line: number, error: unknown) => unknown

/** A record that has been read, and where. */
interface Incoming extends KeyChange {
  readonly key: string
  readonly line: number
}

/** An import that fits within these is one commit. */
const MAX_HELD_BYTES = 4 * 2 ** 20
const MAX_HELD_RECORDS = 5000

export function importLines(context: Importing, lines: Lines, locate: Locate = atLine): Awaitable<number> {
  assertOpenForWriting(context)
  const source = started(lines)
  const { sharing } = context.store
  // There is one staging area.
  return context.tasks.run((task) =>
    task.exclusively('import', async () => {
      const running = new Import(context, task, locate)
      await (sharing ? sharing.locked('import', () => running.run(source)) : running.run(source))
      return running.records
    }),
  )
}

/** Takes the iterator at once: `readline` drops the lines that arrive before anyone has. */
function started(lines: unknown): Lines {
  if (typeof lines === 'object' && lines !== null) {
    if (Symbol.iterator in lines) return lines as Lines
    if (Symbol.asyncIterator in lines) {
      const iterator = (lines as AsyncIterable<string>)[Symbol.asyncIterator]()
      return { [Symbol.asyncIterator]: () => iterator }
    }
  }
  throw new TypeError(`import needs an iterable of lines, such as text.split('\\n'), not ${describe(lines)}`)
}

class Import {
  /** How many it has read. */
  records = 0
  readonly #context: Importing
  readonly #task: Task
  readonly #locate: Locate
  #header: ExportHeader | undefined
  readonly #held = new Map<string, Incoming>()
  #heldBytes = 0
  #staged = false

  constructor(context: Importing, task: Task, locate: Locate) {
    this.#task = task
    this.#context = context
    this.#locate = locate
  }

  async run(lines: Lines): Promise<void> {
    const { queue, store } = this.#context
    // Clears away what an earlier import could not.
    await queue.run(() => queue.wait(resumeImport(this.#context), () => {}))
    try {
      await this.#read(lines)
      await (this.#staged ? this.#stageHeld() : this.#validateHeld())
      const finish = (): Awaitable<void> =>
        this.#task.call(() => store.sharing?.exclusively(() => this.#finish()) ?? this.#finish())
      await queue.run(() => queue.waitFor(this.#task, { timeoutMs: callbackTimeoutMs() }, finish, () => {}))
    } catch (error) {
      if (this.#staged) await discardStaged(this.#context).catch(() => {})
      throw error
    }
  }

  async #read(lines: Lines): Promise<void> {
    let line = 0
    for await (const given of lines) {
      line++
      if (typeof given !== 'string') throw new TypeError(`line ${line} must be a string, not ${describe(given)}`)
      const text = given.trim()
      if (text === '') continue
      try {
        if (this.#header) this.#hold(text, line)
        else this.#header = parseHeader(text)
      } catch (error) {
        throw this.#locate(line, error)
      }
      if (this.#heldBytes > MAX_HELD_BYTES || this.#held.size > MAX_HELD_RECORDS) await this.#stageHeld()
    }
    if (!this.#header) throw malformed('there is nothing to import, not even the header line of an export')
    const { records = 0 } = this.#header
    if (this.records < records) {
      const advice = 'If you removed lines on purpose, remove "records" from the header'
      throw this.#locate(
        line,
        malformed(`the export is cut off after ${this.records} of its ${records} records. ${advice}`),
      )
    }
  }

  #hold(text: string, line: number): void {
    const parsed = parseLine(text)
    const { key, payload, expiry } = parsed
    const id = this.#context.namespace.path + idOf(parsed).slice(ROOT_NAMESPACE.length)
    if (this.#held.has(id)) throw repeated(key)
    const record = this.#context.serializer.seal(id, payload, expiry)
    this.#held.set(id, { id, record, expiry, key, line })
    this.#heldBytes += record.length
    this.records++
  }

  async #stageHeld(): Promise<void> {
    const changes = [...this.#held.values()]
    const twice = this.#staged ? (await areStaged(this.#context, [...this.#held.keys()])).indexOf(true) : -1
    if (twice >= 0) throw this.#locate(changes[twice].line, repeated(changes[twice].key))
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
    if ((this.#header?.version ?? Number.POSITIVE_INFINITY) < (migrations?.length ?? 0)) return
    const refusals = await queue.run(() => schema.check([...this.#held.values()], (found) => found))
    for (const [change, error] of refusals) throw this.#locate((change as Incoming).line, error)
  }

  /** An empty shelf takes on the version of the export. Any other must be at that version. */
  async #versionChange(): Promise<KeyChange[]> {
    const { store, migrations } = this.#context
    const theirs = this.#context.namespace.isRoot ? this.#header?.version : undefined
    if (theirs === undefined) return []
    const ours = versionIn(await store.read(VERSION_ID))
    if (theirs === ours) return []
    const empty = await isEmpty(this.#context)
    const known = empty ? (migrations?.length ?? theirs) : ours
    if (theirs > known) throw tooNew('the export', theirs, known)
    if (!empty) {
      throw malformed(
        `the export has had ${theirs} migrations and the shelf ${ours}. Import it into an empty shelf, which migrates it`,
      )
    }
    const [id, record] = versionEntry(theirs)
    return [{ id, record }]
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
        ...droppingLists([...this.#held.values()].map((held) => inPages(context, held))),
        ...versionChange,
      ])
    if (versionChange.length === 0) return
    try {
      await migrate(this.#context)
    } catch (error) {
      // Only an empty shelf takes on another version, so this is how it was.
      await context.commits.commit([{ clear: startingWith(ROOT_NAMESPACE) }, { id: VERSION_ID, record: version }])
      throw error
    }
  }

  async #adoptStaged(changes: readonly KeyChange[]): Promise<void> {
    await commitStaged(this.#context, changes)
    await moveStaged(this.#context)
  }
}

function repeated(key: string): Error {
  return malformed(`the key ${quote(key)} is there twice`, key)
}
