// An export as one YAML mapping, written a record at a time from the export form, which needs no registrations.

import { Lexer } from 'yaml'
import { type Fields, isFields, isObject, isTag, type Tag } from '../../codec/text/tags.js'
import { counted, size } from '../../format-numbers.js'
import { render } from '../json/render.js'
import { readNumeral } from '../numbers.js'
import type { Losses } from '../plain/losses.js'
import { type PlainRecord, plainFields } from '../plain/records.js'
import { MAX_BYTES, MAX_DEPTH, MAX_TOKENS, maxRepeated, VALUE_SIZE } from './limits.js'
import { spellBlock, spellNumber, spellString } from './spelling.js'

/** YAML allows 1,024 characters for a key that has no `?` before it, and some readers count bytes. */
const MAX_SIMPLE_KEY = 256
const INDENT = '  '
const START = '---'

/** What the records of one file have in common. */
interface Totals {
  anchors: number
  /** The size of all that the file's aliases repeat. It is no less than an import will count. */
  repeated: number
}

/** A value as text. Each line but the first has its margin. */
interface Written {
  /** Its anchor and its tag, each with a space after it. */
  readonly properties: string
  readonly text: string
  /** Whether it is a collection in block style, which starts on a line of its own after a key or properties. */
  readonly isBlock: boolean
}

class TooDeep extends Error {}

/** A value that YAML has no type for keeps its tag, as a mapping. */
export async function* writeYaml(records: AsyncIterable<PlainRecord>, losses: Losses): AsyncGenerator<string> {
  const totals: Totals = { anchors: 0, repeated: 0 }
  let length = 0
  let bytes = START.length + 1
  let tokens = 0
  // This marker tells an import from a pipe that the text is YAML, whatever the first key is.
  yield START
  for await (const record of records) {
    const text = writeRecord(record, totals, losses)
    length += text.length
    bytes += Buffer.byteLength(text) + 1
    for (const _ of new Lexer().lex(`${text}\n`)) tokens++
    yield text
  }
  if (length === 0) yield '{}'
  if (bytes > MAX_BYTES || tokens > MAX_TOKENS) {
    losses.noteOfFile(`more than an import reads, which is ${size(MAX_BYTES)} and ${counted(MAX_TOKENS, 'token')}`)
  }
  if (totals.repeated > maxRepeated(length)) losses.noteOfFile('more shared references than an import follows')
}

function writeRecord({ key, node }: PlainRecord, totals: Totals, losses: Losses): string {
  const graph = isObject(node) && isTag(node) && node.$ === 'graph' ? (node.v as unknown[]) : undefined
  const writer = new ValueWriter(graph ?? [node], totals)
  try {
    const text = writer.record(key)
    if (!writer.isExact) losses.note('with a value that YAML has no type for', key)
    return text
  } catch (error) {
    if (!(error instanceof TooDeep)) throw error
    losses.note(`nested deeper than ${counted(MAX_DEPTH, 'level')}`, key)
    return writeRecord({ key, node: render(node) }, totals, losses)
  }
}

class ValueWriter {
  isExact = true
  /** The entries of the value's graph, of which the first is the whole. */
  readonly #graph: readonly unknown[]
  readonly #totals: Totals
  readonly #anchors = new Map<number, { name: string; size: number }>()
  #size = 0

  constructor(graph: readonly unknown[], totals: Totals) {
    this.#graph = graph
    this.#totals = totals
  }

  record(key: string): string {
    const isCyclic = refersToRoot(this.#graph)
    return this.#pair(key, isCyclic ? { $: 'ref', v: 0 } : this.#graph[0], '')
  }

  /** `margin` is that of the lines of a collection, and so says how deep it is. */
  #value(node: unknown, margin: string): Written {
    if (margin.length / INDENT.length > MAX_DEPTH) throw new TooDeep()
    this.#size += VALUE_SIZE
    if (typeof node === 'string') return this.#scalar(spellBlock(node, margin) ?? spellString(node))
    if (typeof node === 'number') return this.#scalar(spellNumber(node))
    if (!isObject(node)) return this.#scalar(String(node))
    if (Array.isArray(node)) {
      return collection(
        node.map((item) => `-${afterIndicator(this.#value(item, margin + INDENT), margin)}`),
        '[]',
        margin,
      )
    }
    const fields = plainFields(node)
    if (fields) return this.#mapping(fields, margin)
    return this.#typed(node as Tag, margin) ?? this.#untyped(node as Tag, margin)
  }

  #scalar(text: string, properties = ''): Written {
    this.#size += text.length
    return { properties, text, isBlock: false }
  }

  #mapping(fields: Fields, margin: string): Written {
    return collection(
      Object.entries(fields).map(([name, field]) => this.#pair(name, field, margin)),
      '{}',
      margin,
    )
  }

  #pair(key: unknown, value: unknown, margin: string): string {
    const inner = margin + INDENT
    const written = this.#value(key, inner)
    const { properties, text, isBlock } = written
    const isSimple = !isBlock && !properties && !isObject(key) && text.length <= MAX_SIMPLE_KEY && !text.includes('\n')
    if (isSimple) return `${text}:${afterKey(this.#value(value, inner), margin)}`
    return `?${afterIndicator(written, margin)}\n${margin}:${afterIndicator(this.#value(value, inner), margin)}`
  }

  /** A value that YAML has a type for. */
  #typed({ $: kind, v, bytes, props, class: className }: Tag, margin: string): Written | undefined {
    if (props || className !== undefined) return undefined
    const inner = margin + INDENT
    switch (kind) {
      case 'ref':
        return this.#shared(v as number, margin)
      case 'number':
        return this.#scalar(spellNumber(Number(v)))
      case 'bigint':
        return this.#integer(String(v))
      case 'Date':
        return /^(?!0000)\d{4}-/.test(String(v)) ? this.#scalar(String(v), '!!timestamp ') : undefined
      case 'Buffer':
        return this.#scalar(`"${bytes}"`, '!!binary ')
      case 'Set': {
        const members = (v as unknown[]).map((member) => this.#pair(member, null, margin))
        return collection(members, '{}', margin, '!!set ')
      }
      case 'Map': {
        const entries = (v as unknown[][]).map(([key, value]) => `- ${this.#pair(key, value, inner)}`)
        return collection(entries, '[]', margin, '!!omap ')
      }
      default:
        return undefined
    }
  }

  #integer(digits: string): Written {
    const reading = readNumeral(digits)
    if (reading === 'too large' || Number.isSafeInteger(Number(digits))) this.isExact = false
    if (reading === 'too large') return this.#scalar(`"${digits}"`)
    // Without the tag, digits that a `number` prints as are read as that.
    return this.#scalar(digits, reading === 'exact' && !Number.isSafeInteger(Number(digits)) ? '!!int ' : '')
  }

  #untyped(tag: Tag, margin: string): Written {
    this.isExact = false
    // The objects among a tag's members have literal property names, even `$`, so they are wrapped as plain objects.
    const literal = ([member, node]: [string, unknown]): [string, unknown] =>
      isFields(node) && tag.$ !== 'encoded' ? [member, { $: 'Object', props: node }] : [member, node]
    return this.#mapping(Object.fromEntries(Object.entries(tag).map(literal)), margin)
  }

  #shared(index: number, margin: string): Written {
    const known = this.#anchors.get(index)
    if (known) {
      this.#size += known.size
      this.#totals.repeated += known.size
      return this.#scalar(`*${known.name}`)
    }
    // Some readers refuse a name that is used again, even under another key.
    const anchor = { name: `ref${++this.#totals.anchors}`, size: VALUE_SIZE }
    this.#anchors.set(index, anchor)
    const before = this.#size
    const written = this.#value(this.#graph[index], margin)
    anchor.size = this.#size - before
    return { ...written, properties: `&${anchor.name} ${written.properties}` }
  }
}

function refersToRoot(node: unknown): boolean {
  if (!isObject(node)) return false
  return (isTag(node) && node.$ === 'ref' && node.v === 0) || Object.values(node).some(refersToRoot)
}

function collection(items: string[], empty: string, margin: string, properties = ''): Written {
  return { properties, text: items.join(`\n${margin}`) || empty, isBlock: items.length > 0 }
}

/** What follows `key:` on a line that has `margin`. */
function afterKey({ properties, text, isBlock }: Written, margin: string): string {
  return isBlock ? `${` ${properties}`.trimEnd()}\n${margin}${INDENT}${text}` : ` ${properties}${text}`
}

/** What follows `-`, `?` or `:` at the start of a line, where a collection may start on the same line. */
function afterIndicator(written: Written, margin: string): string {
  return written.properties ? afterKey(written, margin) : ` ${written.text}`
}
