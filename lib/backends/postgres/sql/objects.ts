// The names of one shelf's tables, functions and locks.

import { toUtf8 } from '../../../platform/bytes.js'
import { crc32 } from '../../../platform/index.js'

export const FUNCTIONS = ['read', 'lock', 'holds', 'trim', 'write', 'commit', 'put', 'hear'] as const
export const RELATIONS = ['data', 'feed', 'openers', 'position'] as const
const KINDS = [...RELATIONS, ...FUNCTIONS]

/** The name of each table and function is quoted, and qualified with its schema. */
export interface Objects extends Readonly<Record<(typeof KINDS)[number], string>> {
  readonly schema: string
  readonly name: string
  /** The first keys of its advisory locks. */
  readonly locks: {
    readonly gates: number
    readonly sessions: number
    readonly positions: number
    readonly queues: number
  }
  readonly channel: string
}

/** An advisory lock has two keys. With `locks.gates` as the first, the second is a gate or one of these locks. */
export const GATES = 64
export const PRESENCE_LOCK = GATES
export const SETUP_LOCK = GATES + 1
export const TRIM_LOCK = GATES + 2

export function objectsOf(schema: string, name: string): Objects {
  const key = (crc32(toUtf8(`${schema}\0${name}`)) >>> 3) * 4
  const named = KINDS.map((kind) => [kind, `${identifier(schema)}.${identifier(nameOf(kind, name))}`])
  const locks = { gates: key, sessions: key + 1, positions: key + 2, queues: key + 3 }
  return { ...Object.fromEntries(named), schema, name, locks, channel: `shelf_${key}` }
}

/** No kind has an underscore, so two shelves have no name in common. */
export function nameOf(kind: string, name: string): string {
  return `shelf_${kind}_${name}`
}

export function identifier(name: string): string {
  return `"${name.replaceAll('"', '""')}"`
}

/** In this form it means the same under any `standard_conforming_strings`. */
export function literal(text: string): string {
  return `E'${text.replace(/['\\]/g, '$&$&')}'`
}
