import type { Hash, Hmac } from 'node:crypto'
import { bestEffort, ShelfError } from '../errors.js'
import type { Cipher, SecretParameters } from './contracts.js'

type Secret = string | Uint8Array

const CIPHER = 'aes-256-gcm'
const KEY_BYTES = 32
const NONCE_BYTES = 12
const TAG_BYTES = 16
/** One of OWASP's equivalent settings: the one that needs 32 MiB. */
const SCRYPT = { kdf: 'scrypt', N: 2 ** 15, r: 8, p: 3 }
const HKDF = { kdf: 'hkdf-sha256' }
const LABEL = 'level-shelf'

/** Loading node:crypto takes milliseconds, which a shelf with no secret need not pay. */
const crypto = () => process.getBuiltinModule('node:crypto')

/** The SHA-256 of the parts, one after another, in hex. */
export function sha256(parts: readonly (string | Uint8Array)[]): string | Promise<string> {
  return digestBy(crypto().createHash('sha256'), parts, 'hex')
}

/** As `sha256`, in base64url and synchronous on every platform. */
export function digest(parts: readonly (string | Uint8Array)[]): string {
  const { createHash, hash } = crypto()
  return parts.length === 1 && hash ? hash('sha256', parts[0], 'base64url') : digestBy(createHash('sha256'), parts)
}

function digestBy(
  hash: Hash | Hmac,
  parts: readonly (string | Uint8Array)[],
  encoding: 'hex' | 'base64url' = 'base64url',
): string {
  for (const part of parts) hash.update(part)
  return hash.digest(encoding)
}

/** Derives the key of a new shelf from `secret` and a random salt. */
export async function createCipher(secret: Secret): Promise<{ cipher: Cipher; parameters: SecretParameters }> {
  const salt = crypto().randomBytes(16).toString('base64')
  const derivation = { cipher: CIPHER, ...(typeof secret === 'string' ? SCRYPT : HKDF), salt }
  const cipher = cipherWith(await deriveKey(secret, derivation))
  const check = Buffer.from(cipher.encrypt(new Uint8Array(), Buffer.from(LABEL))).toString('base64')
  return { cipher, parameters: { ...derivation, check } }
}

/**
 * Derives the key of an existing shelf from `secret`, or takes the `known` cipher. Gives `undefined` if the key is not
 * the one that the shelf was created with.
 */
export async function restoreCipher(
  secret: Secret,
  parameters: SecretParameters,
  known?: Cipher,
): Promise<Cipher | undefined> {
  if (parameters.cipher !== CIPHER || (parameters.kdf !== SCRYPT.kdf && parameters.kdf !== HKDF.kdf)) {
    throw new ShelfError('SHELF_TOO_NEW', 'the shelf is encrypted in a way that this code lacks. Upgrade level-shelf')
  }
  if ((typeof secret === 'string') !== (parameters.kdf === SCRYPT.kdf)) return undefined
  const cipher = known ?? cipherWith(await deriveKey(secret, parameters))
  return cipher.decrypt(Buffer.from(parameters.check, 'base64'), Buffer.from(LABEL)) && cipher
}

async function deriveKey(secret: Secret, { salt, N, r, p }: Omit<SecretParameters, 'check'>): Promise<Uint8Array> {
  const saltBytes = Buffer.from(salt, 'base64')
  if (typeof secret !== 'string') return Buffer.from(crypto().hkdfSync('sha256', secret, saltBytes, LABEL, KEY_BYTES))
  return new Promise((resolve, reject) => {
    // Keyboards and systems differ in how they compose an accented letter.
    const passphrase = secret.normalize('NFC')
    crypto().scrypt(passphrase, saltBytes, KEY_BYTES, { N, r, p, maxmem: 2 ** 28 }, (error, key) =>
      error ? reject(error) : resolve(key),
    )
  })
}

function cipherWith(keyBytes: Uint8Array): Cipher {
  const { createCipheriv, createDecipheriv, createHmac, createSecretKey, hkdfSync, randomBytes } = crypto()
  const key = createSecretKey(keyBytes)
  const digestKey = createSecretKey(Buffer.from(hkdfSync('sha256', key, '', `${LABEL} pages`, KEY_BYTES)))
  // A call for random bytes costs a third of an encryption, so nonces are drawn in bulk.
  let nonces: Buffer = Buffer.alloc(0)
  let used = 0
  return {
    digest: (parts) => digestBy(createHmac('sha256', digestKey), parts),
    encrypt(plain, associatedData) {
      if (used === nonces.length) [nonces, used] = [randomBytes(NONCE_BYTES * 256), 0]
      const nonce = nonces.subarray(used, used + NONCE_BYTES)
      used += NONCE_BYTES
      const cipher = createCipheriv(CIPHER, key, nonce).setAAD(associatedData)
      return Buffer.concat([nonce, cipher.update(plain), cipher.final(), cipher.getAuthTag()])
    },
    decrypt(encrypted, associatedData) {
      if (encrypted.length < NONCE_BYTES + TAG_BYTES) return undefined
      const decipher = createDecipheriv(CIPHER, key, encrypted.subarray(0, NONCE_BYTES), { authTagLength: TAG_BYTES })
      decipher.setAAD(associatedData).setAuthTag(encrypted.subarray(-TAG_BYTES))
      const plain = decipher.update(encrypted.subarray(NONCE_BYTES, -TAG_BYTES))
      // `final` throws unless the tag is right.
      return bestEffort(() => decipher.final()) && plain
    },
  }
}
