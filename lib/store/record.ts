// The envelope around every entry in the database. docs/format.md has the layout.

import { advice } from '../advice.js'
import { quote, ShelfError } from '../errors.js'
import { allocate, readUint, readUtf8, toUtf8, utf8Length, writeUint, writeUtf8 } from '../platform/bytes.js'
import { type Cipher, crc32, crc32Before } from '../platform/index.js'
import type { Problem, Write } from './backend.js'
import { addressOf } from './ids.js'

/** A value as it is stored: JSON text, and the binary data that the text refers to by index. */
export interface Payload {
  readonly text: string
  readonly blobs: readonly Uint8Array[]
  /** What `JSON.parse` gives for the text, if that is at hand. It is for copying, and must never be changed. */
  readonly parsed?: unknown
}

/** A payload that has no binary data, as the first `length` of some bytes. */
export interface Utf8Text {
  readonly bytes: Uint8Array
  readonly length: number
}

/** What a sound record holds. */
export interface Unsealed extends Payload {
  /** When it expires, or 0 for never. */
  readonly expiry: number
}

/** The first byte of every record. It is the same in both formats of a shelf. */
export const RECORD_FORMAT = 1
export const MAX_RECORD_BYTES = 512 * 2 ** 20
/** The latest time that a record can expire at, in the year 10889. */
export const MAX_EXPIRY = 2 ** 48 - 1
export const NO_BLOBS: readonly Uint8Array[] = Object.freeze([])

const HAS_EXPIRY = 1
const HAS_BLOBS = 2
const ENCRYPTED = 4
const HEADER_BYTES = 4
const EXPIRY_BYTES = 6
const LENGTH_BYTES = 4
const CHECKSUM_BYTES = 4
/** The CRC-32 of any bytes followed by their own CRC-32. */
const RESIDUE = 0x2144df1c

/** Makes the record for `id`. It shares no memory with `payload`. An `expiry` of 0 means never. */
export function seal(id: string, payload: Payload | Utf8Text, expiry = 0, cipher?: Cipher): Uint8Array {
  const blobs = 'text' in payload ? payload.blobs : NO_BLOBS
  const textBytes = 'text' in payload ? utf8Length(payload.text) : payload.length
  let bodyBytes = textBytes + (blobs.length > 0 ? LENGTH_BYTES : 0)
  for (let at = 0; at < blobs.length; at++) bodyBytes += LENGTH_BYTES + blobs[at].length
  if (bodyBytes > MAX_RECORD_BYTES) throw tooLarge(id, bodyBytes)

  const idChecksum = crc32(id)
  const start = HEADER_BYTES + (expiry ? EXPIRY_BYTES : 0)
  let record = allocate(start + bodyBytes + CHECKSUM_BYTES)
  record[0] = RECORD_FORMAT
  record[1] = (expiry ? HAS_EXPIRY : 0) | (blobs.length > 0 ? HAS_BLOBS : 0) | (cipher ? ENCRYPTED : 0)
  writeUint(record, 2, 2, idChecksum)
  if (expiry) writeUint(record, HEADER_BYTES, EXPIRY_BYTES, expiry)
  if ('text' in payload) writeBody(record, start, payload, textBytes)
  else record.set(payload.bytes.subarray(0, textBytes), start)
  if (cipher) record = encrypt(id, record, start, cipher)

  const end = record.length - CHECKSUM_BYTES
  writeUint(record, end, CHECKSUM_BYTES, crc32Before(end, record, idChecksum))
  return record
}

/** An entry of the expiry index, which says all in its id. */
export function indexWrite(id: string): Write {
  return { id, record: seal(id, { text: '', blobs: NO_BLOBS }) }
}

/** Checks a record and gives its content, whose blobs are views of the record. Throws `SHELF_CORRUPT`. */
export function unseal(id: string, record: Uint8Array, cipher?: Cipher): Unsealed {
  if (!isSound(id, record)) throw damaged(id, 'its checksum does not match')
  const flags = record[1]
  if (record[0] !== RECORD_FORMAT || flags > (HAS_EXPIRY | HAS_BLOBS | ENCRYPTED)) throw tooNew(id)
  const start = HEADER_BYTES + (flags & HAS_EXPIRY ? EXPIRY_BYTES : 0)
  const end = record.length - CHECKSUM_BYTES
  if (start > end) throw damaged(id, 'it is cut short')
  const expiry = claimedExpiry(record)
  if (!cipher && !(flags & ENCRYPTED)) return readBody(id, record, start, end, flags, expiry)

  const body =
    flags & ENCRYPTED ? cipher?.decrypt(record.subarray(start, end), associatedData(id, record, start)) : undefined
  if (!body) throw damaged(id, "it was not encrypted with this shelf's secret for this key")
  return readBody(id, body, 0, body.length, flags, expiry)
}

/** Whether `record` is, by its checksum, what was stored under `id`. Needs no secret. */
export function isSound(id: string, record: Uint8Array): boolean {
  return record.length >= HEADER_BYTES + CHECKSUM_BYTES && crc32(record, crc32(id)) === RESIDUE
}

/** Whether a record, sound or not, has the checksum of `id` in its header. If so, any damage is not in the key. */
export function belongsTo(id: string, record: Uint8Array): boolean {
  return record.length >= HEADER_BYTES && readUint(record, 2, 2) === (crc32(id) & 0xffff)
}

/** When a record expires, or 0 for never. A damaged record never does, so that it is reported and not removed. */
export function expiryOf(id: string, record: Uint8Array): number {
  return record[1] & HAS_EXPIRY && isSound(id, record) ? claimedExpiry(record) : 0
}

function claimedExpiry(record: Uint8Array): number {
  return record[1] & HAS_EXPIRY ? readUint(record, HEADER_BYTES, EXPIRY_BYTES) : 0
}

export function hasExpired(expiry: number, now?: number): boolean {
  return expiry !== 0 && expiry <= (now ?? Date.now())
}

/** Whether there is a record, and it has not expired. One that says it has not is left for its reader to check. */
export function isPresent(id: string, record: Uint8Array | undefined, now?: number): record is Uint8Array {
  return record !== undefined && !(hasExpired(claimedExpiry(record), now) && isSound(id, record))
}

function writeBody(record: Uint8Array, start: number, { text, blobs }: Payload, textBytes: number): void {
  let at = blobs.length > 0 ? writeUint(record, start, LENGTH_BYTES, textBytes) : start
  at += writeUtf8(text, record, at)
  for (const blob of blobs) {
    at = writeUint(record, at, LENGTH_BYTES, blob.length)
    record.set(blob, at)
    at += blob.length
  }
}

function readBody(id: string, bytes: Uint8Array, start: number, end: number, flags: number, expiry: number): Unsealed {
  if (!(flags & HAS_BLOBS)) return { text: readUtf8(bytes, start, end), blobs: NO_BLOBS, expiry }
  const parts: Uint8Array[] = []
  let at = start
  do {
    const next = at + LENGTH_BYTES + readUint(bytes, at, LENGTH_BYTES)
    if (!(next <= end)) throw damaged(id, 'a part of it is cut short')
    parts.push(bytes.subarray(at + LENGTH_BYTES, next))
    at = next
  } while (at < end)
  return { text: readUtf8(parts[0]), blobs: parts.slice(1), expiry }
}

function encrypt(id: string, plain: Uint8Array, start: number, cipher: Cipher): Uint8Array {
  const body = cipher.encrypt(plain.subarray(start, -CHECKSUM_BYTES), associatedData(id, plain, start))
  const record = allocate(start + body.length + CHECKSUM_BYTES)
  record.set(plain.subarray(0, start))
  record.set(body, start)
  return record
}

/** What the encryption binds a body to: its header and its id. */
function associatedData(id: string, record: Uint8Array, start: number): Uint8Array {
  const idBytes = toUtf8(id)
  const bytes = allocate(start + idBytes.length)
  bytes.set(record.subarray(0, start))
  bytes.set(idBytes, start)
  return bytes
}

/** The error for a record that cannot be trusted. */
export function damaged(id: string, reason: string): ShelfError {
  const { key, segments = [] } = addressOf(id) ?? {}
  const containers = segments.map(({ kind, name }) => ` in ${kind} ${quote(name)}`).reverse()
  const remedy = key === undefined ? 'Run' : 'Overwrite or delete it, or run'
  const message = `the record ${quote(key ?? id)}${containers.join('')} is damaged: ${reason}. ${remedy} ${advice.repair}`
  return new ShelfError('SHELF_CORRUPT', message, { key })
}

/** For a report or an error. `what` goes on from the record's name, as in "is damaged". */
export function recordProblem(id: string, what: string): Problem {
  const key = addressOf(id)?.key
  return { ...(key !== undefined && { key }), message: `the record ${quote(key ?? id)} ${what}` }
}

function tooNew(id: string): ShelfError {
  const { key, message } = recordProblem(id, 'is in a newer format than this code reads. Upgrade level-shelf')
  return new ShelfError('SHELF_TOO_NEW', message, { key })
}

function tooLarge(id: string, bytes: number): ShelfError {
  const key = addressOf(id)?.key
  const message = `cannot store ${quote(key ?? id)}: it takes ${bytes} bytes, and the limit is 512 MiB. Split it over several keys`
  return new ShelfError('SHELF_TOO_LARGE', message, { key })
}
