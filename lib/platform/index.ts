export const crc32: (data: Uint8Array | string, seed?: number) => number = process.getBuiltinModule('node:zlib').crc32

/** Authenticated encryption under one shelf's key. `context` is authenticated but not stored. */
export interface Cipher {
  encrypt(plain: Uint8Array, context: Uint8Array): Uint8Array
  /** Gives `undefined` if the bytes or the context are not those that were encrypted. */
  decrypt(encrypted: Uint8Array, context: Uint8Array): Uint8Array | undefined
}
