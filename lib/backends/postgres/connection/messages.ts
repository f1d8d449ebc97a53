// The client's messages of PostgreSQL's extended query protocol. The driver's own go straight to the socket, each in one
// write, whose progress nothing documented shows.

import type { Step } from '../sql/statements.js'

/** A string is sent as UTF-8, and a number as 16 bits. */
type Field = string | number | Buffer | { readonly length32: number }

const NUL = '\0'
const TEXT = 0
const BINARY = 1
const IS_NULL = { length32: -1 }
const ALL_ROWS = { length32: 0 }

/** Runs `steps` in one round trip. The names that are not among `prepared` are prepared first. */
export function messagesFor(steps: readonly Step[], prepared: ReadonlySet<string>): Buffer {
  const messages: [type: string, fields: Field[]][] = []
  const parsed: string[] = []
  for (const [{ text, name = '', cursor = '' }, values = []] of steps) {
    if (!name || !(prepared.has(name) || parsed.includes(name))) {
      // An earlier try may have prepared it, and then failed.
      if (name) messages.push(['C', [`S${name}${NUL}`]])
      messages.push(['P', [name + NUL + text + NUL, 0]])
      parsed.push(name)
    }
    const fields: Field[] = [cursor + NUL + name + NUL, values.length]
    for (const value of values) fields.push(Buffer.isBuffer(value) ? BINARY : TEXT)
    fields.push(values.length)
    for (const value of values) {
      const sent = value === null || Buffer.isBuffer(value) ? value : textOf(value)
      if (sent === null) fields.push(IS_NULL)
      else fields.push({ length32: sizeOf(sent) }, sent)
    }
    fields.push(0)
    messages.push(['B', fields])
    if (!cursor) messages.push(['E', [NUL, ALL_ROWS]])
  }
  messages.push(['S', []])
  return joined(messages)
}

function joined(messages: readonly [type: string, fields: Field[]][]): Buffer {
  let size = 0
  for (const [, fields] of messages) size += fields.reduce<number>((sum, field) => sum + sizeOf(field), 5)
  const bytes = Buffer.allocUnsafe(size)
  let at = 0
  for (const [type, fields] of messages) {
    const start = bytes.writeUInt8(type.charCodeAt(0), at)
    at = start + 4
    for (const field of fields) {
      if (typeof field === 'string') at += bytes.write(field, at)
      else if (typeof field === 'number') at = bytes.writeInt16BE(field, at)
      else if (Buffer.isBuffer(field)) at += field.copy(bytes, at)
      else at = bytes.writeInt32BE(field.length32, at)
    }
    bytes.writeInt32BE(at - start, start)
  }
  return bytes
}

function sizeOf(field: Field): number {
  if (typeof field === 'string') return Buffer.byteLength(field)
  if (typeof field === 'number') return 2
  return Buffer.isBuffer(field) ? field.length : 4
}

/** Takes a primitive, or an array of primitives. */
function textOf(value: unknown): string {
  if (!Array.isArray(value)) return String(value)
  return `{${value.map((item) => `"${String(item).replace(/["\\]/g, '\\$&')}"`)}}`
}
