// The envelope around every entry in the database. docs/internals/format.md has the layout.

import { advice } from '../error-advice.js'
import { bestEffort, quote, ShelfError } from '../errors.js'
import { allocate, readUint, readUtf8, toUtf8, utf8Length, writeUint, writeUtf8 } from '../platform/bytes.js'
import { type Cipher, crc32, crc32Before } from '../platform/index.js'
import type { Problem, Write } from './backend.js'
import { addressOf, ownerOfPage, PAGE_PREFIX } from './ids.js'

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

/** The pages that a root or a page links to, and how many bytes it has with all that is beneath it. */
export interface Links {
  readonly names: readonly string[]
  readonly size: number
}

/** What a sound root or page holds. */
export interface Linked extends Links {
  readonly bytes: Uint8Array
  readonly expiry: number
}

/** The first byte of every record. It is the same in both formats of a shelf. */
export const RECORD_FORMAT = 1
export const MAX_RECORD_BYTES = 512 * 2 ** 20
/** The latest time that a record can expire at, in the year 10889. */
export const MAX_EXPIRY = 2 ** 48 - 1
export const NO_BLOBS: readonly Uint8Array[] = Object.freeze([])
export const EMPTY_PAYLOAD: Payload = { text: '', blobs: NO_BLOBS }
/** The characters in the name of a page. */
export const NAME_LENGTH = 28

export const HAS_EXPIRY = 1
const HAS_BLOBS = 2
const ENCRYPTED = 4
export const HAS_LINKS = 8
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

  const start = headerBytes(expiry)
  const record = allocate(start + bodyBytes + CHECKSUM_BYTES)
  if ('text' in payload) writeBody(record, start, payload, textBytes)
  else record.set(payload.bytes.subarray(0, textBytes), start)
  return enclose(id, record, start, blobs.length > 0 ? HAS_BLOBS : 0, expiry, cipher)
}

/**
 * Makes the record of a root or a page. Its links are not encrypted, so that they can be followed without the secret.
 */
export function sealLinked(id: string, bytes: Uint8Array, links: Links, expiry: number, cipher?: Cipher): Uint8Array {
  const namesAt = headerBytes(expiry) + 2 * LENGTH_BYTES
  const start = namesAt + links.names.length * NAME_LENGTH
  const record = allocate(start + bytes.length + CHECKSUM_BYTES)
  writeUint(record, namesAt - 2 * LENGTH_BYTES, LENGTH_BYTES, links.size)
  writeUint(record, namesAt - LENGTH_BYTES, LENGTH_BYTES, links.names.length)
  writeUtf8(links.names.join(''), record, namesAt)
  record.set(bytes, start)
  return enclose(id, record, start, HAS_LINKS, expiry, cipher)
}

/** Completes a record whose body, from `start`, is in place. */
function enclose(
  id: string,
  plain: Uint8Array,
  start: number,
  flags: number,
  expiry: number,
  cipher?: Cipher,
): Uint8Array {
  const idChecksum = crc32(id)
  plain[0] = RECORD_FORMAT
  plain[1] = flags | (expiry ? HAS_EXPIRY : 0) | (cipher ? ENCRYPTED : 0)
  writeUint(plain, 2, 2, idChecksum)
  if (expiry) writeUint(plain, HEADER_BYTES, EXPIRY_BYTES, expiry)
  const record = cipher ? encrypt(id, plain, start, cipher) : plain
  const end = record.length - CHECKSUM_BYTES
  writeUint(record, end, CHECKSUM_BYTES, crc32Before(end, record, idChecksum))
  return record
}

function headerBytes(expiry: number): number {
  return HEADER_BYTES + (expiry ? EXPIRY_BYTES : 0)
}

/** An entry of an index, which says all in its id. */
export function indexWrite(id: string): Write {
  return { id, record: seal(id, EMPTY_PAYLOAD) }
}

/** One of the shelf's own entries, which are JSON and are not encrypted. */
export function jsonWrite(id: string, value: unknown): { id: string; record: Uint8Array } {
  return { id, record: seal(id, { text: JSON.stringify(value), blobs: NO_BLOBS }) }
}

/** The value in such an entry, or `undefined` if it is missing or damaged. */
export function jsonIn<T>(id: string, record: Uint8Array | undefined): T | undefined {
  return record && bestEffort(() => JSON.parse(unseal(id, record).text))
}

/** Checks a record and gives its content, whose blobs are views of the record. Throws `SHELF_CORRUPT`. */
export function unseal(id: string, record: Uint8Array, cipher?: Cipher): Unsealed {
  assertReadable(id, record, HAS_BLOBS)
  const flags = record[1]
  const start = headerBytes(flags & HAS_EXPIRY)
  const end = record.length - CHECKSUM_BYTES
  if (start > end) throw damaged(id, 'it is cut short')
  const expiry = claimedExpiry(record)
  if (!cipher && !(flags & ENCRYPTED)) return readBody(id, record, start, end, flags, expiry)
  const body = decrypt(id, record, start, cipher)
  return readBody(id, body, 0, body.length, flags, expiry)
}

/** As `unseal`, for a root or a page. */
export function unsealLinked(id: string, record: Uint8Array, cipher?: Cipher): Linked {
  assertReadable(id, record, HAS_LINKS)
  const { names, size } = linksOf(record)
  const start = headerBytes(record[1] & HAS_EXPIRY) + 2 * LENGTH_BYTES + names.length * NAME_LENGTH
  const end = record.length - CHECKSUM_BYTES
  if (!hasLinks(record) || start > end) throw damaged(id, 'it is cut short')
  const bytes = cipher || record[1] & ENCRYPTED ? decrypt(id, record, start, cipher) : record.subarray(start, end)
  return { bytes, names, size, expiry: claimedExpiry(record) }
}

/** Whether a record says that it is the root of a large value, or a page. */
export function hasLinks(record: Uint8Array): boolean {
  return (record[1] & HAS_LINKS) !== 0
}

/** The links of a sound record. Needs no secret. */
export function linksOf(record: Uint8Array): Links {
  if (!hasLinks(record)) return { names: [], size: record.length }
  const namesAt = headerBytes(record[1] & HAS_EXPIRY) + 2 * LENGTH_BYTES
  const count = readUint(record, namesAt - LENGTH_BYTES, LENGTH_BYTES)
  const all = count > 0 ? readUtf8(record, namesAt, Math.min(namesAt + count * NAME_LENGTH, record.length)) : ''
  const names: string[] = []
  for (let at = 0; at < all.length; at += NAME_LENGTH) names.push(all.slice(at, at + NAME_LENGTH))
  return { names, size: readUint(record, namesAt - 2 * LENGTH_BYTES, LENGTH_BYTES) }
}

/** How many bytes a key's record takes, with any pages beneath it. */
export function storedSize(id: string, record: Uint8Array): number {
  return hasLinks(record) && isSound(id, record) ? linksOf(record).size : record.length
}

/** `bodyFlag` is the one flag about its body that the record may have. */
function assertReadable(id: string, record: Uint8Array, bodyFlag: number): void {
  if (!isSound(id, record)) throw damaged(id, 'its checksum does not match')
  if (record[0] !== RECORD_FORMAT || record[1] & ~(HAS_EXPIRY | ENCRYPTED | bodyFlag)) throw tooNew(id)
}

function decrypt(id: string, record: Uint8Array, start: number, cipher: Cipher | undefined): Uint8Array {
  const encrypted = record.subarray(start, -CHECKSUM_BYTES)
  const body = record[1] & ENCRYPTED ? cipher?.decrypt(encrypted, associatedData(id, record, start)) : undefined
  if (!body) throw damaged(id, "it was not encrypted with this shelf's secret for this key")
  return body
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

/** Whether there is a record, and it has not expired. A damaged one counts as present, so that reading it fails. */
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
  const { key, segments = [] } = addressOf(id.startsWith(PAGE_PREFIX) ? ownerOfPage(id) : id) ?? {}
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
