// A JSON file of any length, as the lines of an export or as parts.

import { Codec } from '../../codec/index.js'
import { NO_BLOBS } from '../../store/record.js'
import { claimsHeader, isOnlyHeader } from '../export-lines.js'
import type { NumberedLine } from '../export-reader.js'
import type { Part } from '../file-part.js'
import { Changes } from '../import-summary.js'
import type { ByteSource } from '../text-decoding.js'
import { type Token, Tokens } from './tokens.js'
import { MAX_LENGTH, ValueReader } from './values.js'

export type JsonFile = { readonly lines: AsyncIterable<NumberedLine> } | { readonly documents: AsyncIterable<Part> }

/** More than the header of a later format is likely to have. */
const MAX_HEADER_FIELDS = 32

/** Reads just enough to know whether the file is an export. */
export async function readJson(source: ByteSource, changes: Changes): Promise<JsonFile> {
  const tokens = new Tokens(source, MAX_LENGTH.plain)
  const isExport = await tokens.read(() => startsAnExport(tokens), { peek: true })
  const reader = new Reader(tokens, new ValueReader(tokens, isExport ? 'tagged' : 'plain', changes))
  return isExport ? { lines: reader.lines() } : { documents: reader.documents() }
}

/** Reads no further than a header could reach, as the file may be one huge object. */
function startsAnExport(tokens: Tokens): boolean {
  if (tokens.next() === 'end') throw tokens.error('there is nothing to import: the text is empty', 1)
  if (tokens.text.startsWith('```')) throw tokens.error('this is a Markdown code block. Remove the lines with ```')
  if ((tokens.kind === '[' ? tokens.next() : tokens.kind) !== '{') return false
  const fields: Record<string, unknown> = Object.create(null)
  for (let count = 0; tokens.next() === 'string'; count++) {
    const name = tokens.text
    if (count === MAX_HEADER_FIELDS || tokens.next() !== ':') return false
    const kind = tokens.next()
    if (kind !== 'string' && kind !== 'number' && kind !== 'word') return false
    fields[name] = kind === 'number' ? Number(tokens.text) : tokens.text
    if (tokens.next() !== ',') break
  }
  // The reader of exports checks the header's values.
  if ((tokens.kind as Token) !== '}' || !claimsHeader(fields)) return false
  // A lone object that has other properties too is ordinary data.
  return isOnlyHeader(fields) || tokens.next() !== 'end'
}

const codec = new Codec({})

/** The next value of a file, before any of it has been read. */
class JsonPart implements Part {
  readonly kind: Part['kind']
  readonly line: number
  isRead = false
  readonly #reader: Reader

  constructor(reader: Reader, first: Token, line: number) {
    this.#reader = reader
    this.kind = first === '{' ? 'object' : first === '[' ? 'list' : 'other'
    this.line = line
  }

  members(): AsyncGenerator<readonly [string, JsonPart]> {
    this.isRead = true
    return this.#reader.members(this)
  }

  /** The value as JSON text in the export form. */
  text(): Promise<string> {
    this.isRead = true
    return this.#reader.text()
  }

  async value(): Promise<unknown> {
    return codec.decode({ text: await this.text(), blobs: NO_BLOBS }, '')
  }
}

class Reader {
  readonly #tokens: Tokens
  readonly #values: ValueReader

  constructor(tokens: Tokens, values: ValueReader) {
    this.#tokens = tokens
    this.#values = values
  }

  /**
   * The values at the top of the file, as in JSON Lines. A value may span lines, as jq prints it, and may follow a
   * comma.
   */
  async *documents(): AsyncGenerator<JsonPart> {
    const tokens = this.#tokens
    for (let isFirst = true; ; isFirst = false) {
      const part = await tokens.read(() => {
        if (tokens.next() === ',' && !isFirst) tokens.next()
        if (tokens.kind === 'end') return undefined
        if (!isFirst && !tokens.startsValue) throw tokens.unexpected('the end of the text or another record')
        return this.#part(tokens.line)
      })
      if (!part) return
      yield part
      if (!part.isRead) await this.#skip(part)
    }
  }

  /** The lines of an export. jq may have put them in an array. */
  async *lines(): AsyncGenerator<NumberedLine> {
    for await (const document of this.documents()) {
      if (document.kind !== 'list') yield { text: await document.text(), line: document.line }
      else for await (const [, part] of document.members()) yield { text: await part.text(), line: part.line }
    }
  }

  async *members({ kind }: JsonPart): AsyncGenerator<readonly [string, JsonPart]> {
    const tokens = this.#tokens
    const close = kind === 'list' ? ']' : '}'
    for (let index = 0; ; index++) {
      const member = await tokens.read((): [string, JsonPart] | undefined => {
        // The opening bracket, or a comma.
        if (tokens.next() !== ',' && index > 0) {
          if (tokens.kind === close) return undefined
          throw tokens.unexpected(`"," or "${close}"`)
        }
        if (tokens.next() === close) return undefined
        const { line } = tokens
        if (kind === 'list') return [String(index), this.#part(line)]
        if (tokens.kind !== 'string') throw tokens.unexpected('a name in double quotes')
        const name = tokens.text
        if (tokens.next() !== ':') throw tokens.unexpected('":"')
        tokens.next()
        return [name, this.#part(line)]
      })
      if (!member) return
      yield member
      if (!member[1].isRead) await this.#skip(member[1])
    }
  }

  text(changes?: Changes): Promise<string> {
    return this.#tokens.read(() => {
      this.#tokens.next()
      return this.#values.read(changes)
    })
  }

  /** The part that starts at the current token. Call it last in a step. */
  #part(line: number): JsonPart {
    const tokens = this.#tokens
    if (!tokens.startsValue) throw tokens.unexpected('a value')
    const part = new JsonPart(this, tokens.kind, line)
    tokens.unread()
    return part
  }

  /** Skips a part member by member, so that a skipped part may be as long as an imported one. */
  async #skip(part: JsonPart): Promise<void> {
    const ignored = new Changes()
    if (part.kind === 'other') await this.text(ignored)
    else {
      for await (const [, member] of part.members()) {
        member.isRead = true
        await this.text(ignored)
      }
    }
  }
}
