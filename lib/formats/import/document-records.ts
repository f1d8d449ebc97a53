// Which parts of a file become records, and under which keys.

import { Codec } from '../../codec/index.js'
import { mayHaveTags } from '../../codec/text/tags.js'
import { bestEffort, describe, isShelfError, reasonOf } from '../../errors.js'
import { requireStorable } from '../../store/ids.js'
import { isRecordLine, MISSING_HEADER, parseLine } from '../export-lines.js'
import { type Documents, nameOf, type Part } from '../file-part.js'
import type { Changes } from '../import-summary.js'
import { REPEATED, repetition } from '../json/values.js'
import { type IncomingRecord, located, malformed, type RecordSource, refusal } from '../records.js'
import { partAt } from './at-path.js'
import { keyOf } from './key-field.js'
import { isDeletion, isIndexLine, NEDB_KEY, NedbLogDetector, withDates } from './nedb.js'
import type { SharedObjects } from './shared-objects.js'

/** A file in any format but that of an export. */
export interface OpenedFile {
  readonly documents: Documents
  /** JSON has conventions of its own: a property can be repeated, and lines can be NeDB's or those of an export. */
  readonly json?: {
    /** Whether --format named JSON. Lines that look like NeDB's or an export's are then stored as they are. */
    readonly isNamed: boolean
    /** Whether the file's extension says JSON Lines, so that even one line is a list. */
    readonly isLines: boolean
  }
  /** Advice to add to a refusal, if the file may be in another format than it was taken for. */
  readonly formatAdvice?: string
  /** For a format in which one object can be in several places. */
  readonly shared?: SharedObjects
}

/** With neither `key` nor `as`, the properties of an object are the keys. */
export interface Selection {
  /** The path to the part that is imported. */
  readonly at?: readonly string[]
  /** The field of each record that is its key. */
  readonly key?: string
  /** The key under which the whole file is stored as one value. */
  readonly as?: string
}

const ASK_FOR_KEY = 'Say which field of each record is its key, with --key FIELD, or store it all with --as KEY'
const NEDB_UPDATE = 'a later line replaced or deleted a record, as in NeDB'

const codec = new Codec({})

export class DocumentRecords implements RecordSource {
  readonly name: string
  readonly #file: OpenedFile
  readonly #selection: Selection
  readonly #changes: Changes
  readonly #nedbDetector: NedbLogDetector

  constructor(name: string, file: OpenedFile, selection: Selection, changes: Changes) {
    this.name = name
    this.#file = file
    this.#selection = selection
    this.#changes = changes
    this.#nedbDetector = new NedbLogDetector(changes)
  }

  async *records(): AsyncGenerator<IncomingRecord> {
    const { key, as } = this.#selection
    try {
      yield* as !== undefined ? this.#asOne(as) : key !== undefined ? this.#byField(key) : this.#byProperty()
    } catch (error) {
      const { formatAdvice } = this.#file
      throw formatAdvice && isShelfError(error, 'SHELF_INVALID')
        ? malformed(`${reasonOf(error)}. ${formatAdvice}`)
        : error
    }
  }

  async *#parts(): AsyncGenerator<Part> {
    const { at } = this.#selection
    let isEmpty = true
    for await (const document of this.#file.documents) {
      isEmpty = false
      if (at) yield* partAt(document, at, { name: this.name, changes: this.#changes })
      else yield document
    }
    if (isEmpty) throw refusal(this, 'there is nothing to import: it has no value')
  }

  /** Several documents become an array. */
  async *#asOne(key: string): AsyncGenerator<IncomingRecord> {
    const values: unknown[] = []
    for await (const part of this.#parts()) {
      const value = await part.value()
      this.#located(part.line, () => this.#checkLine(value, part.line))
      values.push(value)
    }
    const isList = values.length > 1 || this.#file.json?.isLines
    yield this.#located(undefined, () => this.#record(key, isList ? values : values[0], undefined))
  }

  async *#byProperty(): AsyncGenerator<IncomingRecord> {
    let isFirst = true
    for await (const part of this.#parts()) {
      if (!isFirst || part.kind !== 'object') {
        throw refusal({ name: this.name, line: part.line }, await this.#explainMissingKeys(part, isFirst))
      }
      isFirst = false
      for await (const [key, member] of part.members()) {
        const value = await member.value()
        const record = this.#located(member.line, () => this.#record(this.#keyFrom(key), value, member.line))
        yield this.#file.json ? this.#replacing(record, REPEATED) : record
      }
    }
  }

  #keyFrom(key: unknown): string {
    const name = nameOf(key)
    if (name === undefined) {
      const remedy =
        key instanceof Uint8Array ? 'If it is a str of Python 2, name its --encoding. Otherwise store' : 'Store'
      throw malformed(`a key is neither a string nor a number. ${remedy} it all as one value, with --as KEY`)
    }
    if (name !== key) this.#changes.note('a key that was a number became text', () => name)
    return name
  }

  async #explainMissingKeys(part: Part, isFirst: boolean): Promise<string> {
    if (part.kind === 'list') return `this is an array. ${ASK_FOR_KEY}`
    const value = await part.value()
    if (isFirst) return `this is ${describe(value)}, with no keys. Store it as one value, with --as KEY`
    if (!this.#file.json) return `a second document starts. ${ASK_FOR_KEY}`
    return isRecordLine(value) ? MISSING_HEADER : `a second object starts, as in JSON Lines. ${ASK_FOR_KEY}`
  }

  async *#byField(field: string): AsyncGenerator<IncomingRecord> {
    const { at } = this.#selection
    for await (const part of this.#parts()) {
      if (part.kind === 'list') {
        for await (const [, member] of part.members()) {
          const value = await member.value()
          yield this.#located(member.line, () => this.#record(keyOf(value, field, undefined), value, member.line))
        }
        continue
      }
      const value = await part.value()
      const record = this.#located(part.line, () => {
        if (this.#file.json && !at && field === NEDB_KEY) return this.#nedbRecord(value, part.line)
        this.#checkLine(value, part.line)
        return this.#record(keyOf(value, field, at ?? []), value, part.line)
      })
      if (record) yield record
    }
  }

  #nedbRecord(value: unknown, line: number | undefined): IncomingRecord | undefined {
    if (isIndexLine(value)) return void this.#changes.note('an index of NeDB was left out', () => `on line ${line}`)
    const key = keyOf(value, NEDB_KEY, [])
    const deletion = { segments: [], key, payload: undefined, expiry: 0, line }
    return this.#replacing(isDeletion(value) ? deletion : this.#record(key, withDates(value), line), NEDB_UPDATE)
  }

  /** Lets a record replace an earlier one, which is noted as `what`. */
  #replacing(record: IncomingRecord, what: string): IncomingRecord {
    const { key, line } = record
    return { ...record, onReplace: (earlier) => this.#changes.note(what, () => repetition(key, earlier, line)) }
  }

  /** Looks for signs that a line of JSON was meant to be read in another way. */
  #checkLine(value: unknown, line: number | undefined): void {
    if (this.#file.json?.isNamed !== false || this.#selection.at) return
    this.#nedbDetector.check(value, line)
    if (this.#selection.key !== 'key' || !isRecordLine(value)) return
    // Anyone's lines may have a key and a value. Only tags or a namespace show that they are an export's.
    const parsed = bestEffort(() => parseLine(JSON.stringify(value)))
    if (!parsed) return
    if (parsed.segments.length > 0 || mayHaveTags(parsed.payload.text)) {
      throw malformed(`${MISSING_HEADER} and leave out --key. To store the lines as they are, add --format json`)
    }
    this.#changes.note('a line was stored with its "key" and "value". If it is from an export, its header is missing')
  }

  #record(key: string, value: unknown, line: number | undefined): IncomingRecord {
    requireStorable(key, 'key')
    const payload = codec.encode(value, key)
    this.#file.shared?.add(key, value, payload)
    return { segments: [], key, payload, expiry: 0, line }
  }

  #located<T>(line: number | undefined, work: () => T): T {
    try {
      return work()
    } catch (error) {
      throw located({ name: this.name, line }, error)
    }
  }
}
