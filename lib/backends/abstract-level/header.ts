// The header is the record with a shelf's format and key derivation. This makes it, and checks a secret against it.

import { advice } from '../../error-advice.js'
import { ShelfError } from '../../errors.js'
import { type Cipher, createCipher, restoreCipher } from '../../platform/index.js'
import { type BackendOptions, FORMAT, type Header, type Write } from '../../store/backend.js'
import { HEADER_ID } from '../../store/ids.js'
import { isSound, jsonWrite, unseal } from '../../store/record.js'
import { tooNew } from './failures.js'

/** A shelf's header as this code writes it, and the cipher that it leads to with the right secret. */
export interface Identity {
  readonly header: Header
  readonly cipher: Cipher | undefined
}

type Secret = BackendOptions['secret']

export async function newIdentity(secret: Secret): Promise<Identity> {
  if (secret === undefined) return { header: { format: FORMAT }, cipher: undefined }
  const { cipher, parameters } = await createCipher(secret)
  return { header: { format: FORMAT, secret: parameters }, cipher }
}

/** Throws unless this code can read the shelf at `name` with `secret`. */
export async function existingIdentity(
  name: string,
  found: Header,
  { secret, cipher: known }: Pick<BackendOptions, 'secret' | 'cipher'>,
): Promise<Identity> {
  if (found.format > FORMAT) throw tooNew(name, found.format)
  const refuse = (reason: string) => new ShelfError('SHELF_BAD_SECRET', `the shelf at ${name} ${reason}`)
  if (!found.secret) {
    if (secret === undefined) return { header: { format: FORMAT }, cipher: undefined }
    throw refuse(`is not encrypted. ${advice.giveNoSecret}, or export it into a new shelf that has one`)
  }
  if (secret === undefined) throw refuse(`is encrypted. ${advice.giveSecret}`)
  const cipher = await restoreCipher(secret, found.secret, known)
  if (!cipher) throw refuse(`was encrypted with another secret. ${advice.giveOtherSecret}`)
  return { header: { format: FORMAT, secret: found.secret }, cipher }
}

export function headerWrite(header: Header): Write {
  return jsonWrite(HEADER_ID, header)
}

/** Whether a header record says that the versions of all keys are in order, as they may not be in format 1. */
export function isInOrder(record: Uint8Array): boolean {
  return isSound(HEADER_ID, record) && parseHeader(record).format > 1
}

/**
 * Adds the header, unchanged, to the first batch after a database is opened. Each run of a program leaves a table,
 * however it ends, and LevelDB merges only tables that overlap. With one id in common they all do.
 */
export function withHeader<T>(batch: readonly T[], header: Header): (T | Write)[] {
  return [...batch, headerWrite(header)]
}

export function parseHeader(record: Uint8Array): Header {
  return JSON.parse(unseal(HEADER_ID, record).text)
}

/** What a new shelf starts with. */
export function firstWrites(header: Header, seed: BackendOptions['seed']): Write[] {
  return [headerWrite(header), ...seed.map(([id, record]) => ({ id, record }))]
}
