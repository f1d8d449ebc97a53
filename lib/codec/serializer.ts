import type { Cipher } from '../platform/index.js'
import { type Payload, seal, type Unsealed, type Utf8Text, unseal } from '../store/record.js'
import type { Codec } from './codec.js'

/** One shelf's way from values to sealed records and back: its codec, and its cipher if it has a secret. */
export class Serializer {
  readonly codec: Codec
  readonly #cipher: Cipher | undefined

  constructor(codec: Codec, cipher: Cipher | undefined) {
    this.codec = codec
    this.#cipher = cipher
  }

  seal(id: string, payload: Payload | Utf8Text, expiry: number): Uint8Array {
    return seal(id, payload, expiry, this.#cipher)
  }

  unseal(id: string, record: Uint8Array): Unsealed {
    return unseal(id, record, this.#cipher)
  }

  /** A fresh copy of the value in a record. */
  decode(id: string, key: string, record: Uint8Array): unknown {
    return this.codec.decode(this.unseal(id, record), key)
  }
}
