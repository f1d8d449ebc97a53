import { bestEffort } from '../errors.js'
import type { Cipher } from '../platform/index.js'
import { type Content, PageMaker, type Stored, sealContent } from '../store/page.js'
import { contentOfWrite, load } from '../store/pages/load.js'
import type { RecordSource } from '../store/pages/reads.js'
import type { Payload, Utf8Text } from '../store/record.js'
import { Codec } from './codec.js'
import { MergedDefaults } from './merged-defaults.js'
import { isLarge, mayChangeWhenRead } from './payload.js'

/** Turns one shelf's values into sealed records and back, with its codec, its cipher and its merged defaults. */
export class Serializer {
  readonly codec: Codec
  readonly defaults: MergedDefaults
  readonly #cipher: Cipher | undefined

  constructor(codec: Codec, cipher: Cipher | undefined, defaults = new MergedDefaults(codec)) {
    this.codec = codec
    this.defaults = defaults
    this.#cipher = cipher
  }

  pageMaker(id: string): PageMaker {
    return new PageMaker(id, this.#cipher)
  }

  /** A value's content for the key with this id. One that is not in pages shares its binary data with the value. */
  encode(id: string, key: string, value: unknown): Content {
    return this.codec.encodeToStore(this.defaults.toStore(id, key, value), key, this.pageMaker(id))
  }

  /** As `encode`, for content that is sealed before anything else is encoded. */
  encodeToSeal(id: string, key: string, value: unknown): Content | Utf8Text {
    return this.codec.encodeToSeal(this.defaults.toStore(id, key, value), key, this.pageMaker(id))
  }

  /** As `Codec.tryEncode`, for a key's value. */
  tryEncode(id: string, key: string, value: unknown): Payload | undefined {
    return bestEffort(() => this.codec.tryEncode(this.defaults.toStore(id, key, value), key))
  }

  /** A fresh copy of the value that a key's content stands for. */
  valueIn(id: string, key: string, content: Content): unknown {
    const value = this.codec.decode(content, key)
    this.defaults.fill(id, key, value)
    return value
  }

  /** Cuts an imported payload into pages, if it is large and can be decoded without the program's classes. */
  inPages(id: string, key: string, payload: Payload): Content {
    if (!isLarge(payload) || mayChangeWhenRead(payload)) return payload
    const plain = new Codec({})
    return plain.encodeToStore(plain.decode(payload, key), key, this.pageMaker(id))
  }

  seal(id: string, content: Content | Utf8Text, expiry: number): Uint8Array {
    return sealContent(id, content, expiry, this.#cipher)
  }

  /** What a record that came from `seal` will be read back as. */
  unseal(id: string, record: Uint8Array): Stored {
    return contentOfWrite(id, record, this.#cipher)
  }

  /**
   * Gives the content of a record that was read from `source`, with its pages. Gives `undefined` if another writer has
   * deleted the key since.
   */
  load(id: string, record: Uint8Array, source: RecordSource): Stored | undefined | Promise<Stored | undefined> {
    return load(id, record, this.#cipher, source)
  }

  /** As `load`, but gives a fresh copy of the value, or `missing` if the key has been deleted. */
  decode(id: string, key: string, record: Uint8Array, source: RecordSource, missing: unknown): unknown {
    const stored = this.load(id, record, source)
    if (stored instanceof Promise) return stored.then((later) => (later ? this.valueIn(id, key, later) : missing))
    return stored ? this.valueIn(id, key, stored) : missing
  }
}
