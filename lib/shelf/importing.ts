import { describe, quote } from '../errors.js'
import { idOf, ROOT_SPACE, startingWith, VERSION_ID } from '../store/ids.js'
import { seal } from '../store/record.js'
import type { KeyChange } from './change.js'
import type { Core } from './core.js'
import { type Job, patience } from './jobs.js'
import type { Later } from './later.js'
import { atLine, type ExportHeader, malformed, parseHeader, parseLine } from './lines.js'
import { isEmpty } from './listing.js'
import { migrate, tooNew, versionEntry, versionIn } from './migrations.js'
import type { Space } from './space.js'
import { adoptStaged, areStaged, discardStaged, resumeImport, stage } from './staging.js'

type Lines = Iterable<string> | AsyncIterable<string>

/** A record that has been read, and where. */
interface Incoming extends KeyChange {
  readonly key: string
  readonly line: number
}

/** An import that fits within these is one commit. */
const MAX_HELD_BYTES = 4 * 2 ** 20
const MAX_HELD_RECORDS = 5000

export function importLines(space: Space, lines: Lines): Later<number> {
  space.assertWritable()
  const source = started(lines)
  // There is one staging area.
  return space.core.jobs.run((job) => job.inTurn('import', () => new Import(space, job).run(source)))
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
  readonly #space: Space
  readonly #core: Core
  readonly #job: Job
  #header: ExportHeader | undefined
  readonly #held = new Map<string, Incoming>()
  #heldBytes = 0
  #records = 0
  #staged = false

  constructor(space: Space, job: Job) {
    this.#job = job
    this.#space = space
    this.#core = space.core
  }

  async run(lines: Lines): Promise<number> {
    const { gate } = this.#core
    // Clears away what an earlier import could not.
    await gate.run(() => gate.wait(resumeImport(this.#core), () => {}))
    try {
      await this.#read(lines)
      await (this.#staged ? this.#stageHeld() : this.#validateHeld())
      const finish = (): Later<void> => this.#job.call(() => this.#finish())
      await gate.run(() => gate.waitFor(this.#job, patience(), finish, () => {}))
    } catch (error) {
      if (this.#staged && !gate.obstacle) await discardStaged(this.#core).catch(() => {})
      throw error
    }
    return this.#records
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
        throw atLine(line, error)
      }
      if (this.#heldBytes > MAX_HELD_BYTES || this.#held.size > MAX_HELD_RECORDS) await this.#stageHeld()
    }
    if (!this.#header) throw malformed('there is nothing to import, not even the header line of an export')
    const { records = 0 } = this.#header
    if (this.#records < records) {
      const advice = 'If you removed lines on purpose, remove "records" from the header'
      throw atLine(line, malformed(`the export is cut off after ${this.#records} of its ${records} records. ${advice}`))
    }
  }

  #hold(text: string, line: number): void {
    const parsed = parseLine(text)
    const { key, payload, expiry } = parsed
    const id = this.#space.path + idOf(parsed).slice(ROOT_SPACE.length)
    if (this.#held.has(id)) throw repeated(key)
    const record = seal(id, payload, expiry, this.#core.cipher)
    this.#held.set(id, { id, record, expiry, key, line })
    this.#heldBytes += record.length
    this.#records++
  }

  async #stageHeld(): Promise<void> {
    const changes = [...this.#held.values()]
    const twice = this.#staged ? (await areStaged(this.#core, [...this.#held.keys()])).indexOf(true) : -1
    if (twice >= 0) throw atLine(changes[twice].line, repeated(changes[twice].key))
    await this.#validateHeld()
    // Now, so that a long import is refused early. It is checked again at the end.
    if (!this.#staged) await this.#versionChange()
    this.#staged = true
    await stage(this.#core, changes)
    this.#held.clear()
    this.#heldBytes = 0
  }

  async #validateHeld(): Promise<void> {
    const core = this.#core
    const { schema, settings } = core
    // The schema does not describe data that is yet to be migrated.
    if (!schema || (this.#header?.version ?? Number.POSITIVE_INFINITY) < (settings.migrations?.length ?? 0)) return
    const refusals = await core.gate.run(() => schema.check(core, [...this.#held.values()], (found) => found))
    for (const [change, error] of refusals) throw atLine((change as Incoming).line, error)
  }

  /** An empty shelf takes on the version of the export. Any other must be at that version. */
  async #versionChange(): Promise<KeyChange[]> {
    const { store, settings } = this.#core
    const theirs = this.#space.isRoot ? this.#header?.version : undefined
    if (theirs === undefined) return []
    const ours = versionIn(await store.read(VERSION_ID))
    if (theirs === ours) return []
    const empty = await isEmpty(this.#core)
    const known = empty ? (settings.migrations?.length ?? theirs) : ours
    if (theirs > known) throw tooNew('the export', theirs, known)
    if (!empty) {
      throw malformed(
        `the export has had ${theirs} migrations and the shelf ${ours}. Import it into an empty shelf, which migrates it`,
      )
    }
    const [id, record] = versionEntry(theirs)
    return [{ id, record }]
  }

  /** With the gate held, so that no other call sees data that is half in place, or yet to be migrated. */
  async #finish(): Promise<void> {
    const core = this.#core
    const { gate, store } = core
    const version = await store.read(VERSION_ID)
    const versionChange = await this.#versionChange()
    if (this.#staged) await gate.wait(adoptStaged(core, versionChange), () => {})
    else await core.commit([...this.#held.values(), ...versionChange], 'blind')
    if (versionChange.length === 0) return
    try {
      await migrate(this.#space)
    } catch (error) {
      // Only an empty shelf takes on another version, so this is how it was.
      await core.commit([{ clear: startingWith(ROOT_SPACE) }, { id: VERSION_ID, record: version }], 'derived')
      throw error
    }
  }
}

function repeated(key: string): Error {
  return malformed(`the key ${quote(key)} is there twice`, key)
}
