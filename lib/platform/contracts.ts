// What the Node platform and its browser twin agree on with the layers above.

/** Authenticated encryption under one shelf's key. `associatedData` is authenticated but not stored. */
export interface Cipher {
  encrypt(plain: Uint8Array, associatedData: Uint8Array): Uint8Array
  /** Gives `undefined` if the bytes or the associated data are not those that were encrypted. */
  decrypt(encrypted: Uint8Array, associatedData: Uint8Array): Uint8Array | undefined
  /** A hash of the parts, in base64url, that only this key gives. */
  digest(parts: readonly (string | Uint8Array)[]): string
}

/** How a shelf's key is derived from its secret. None of it is confidential. */
export interface SecretParameters {
  readonly cipher: string
  readonly kdf: string
  readonly salt: string
  readonly N?: number
  readonly r?: number
  readonly p?: number
  /** An encrypted empty message, by which a wrong secret is noticed before any record is read. */
  readonly check: string
}

export interface ExitHooks {
  /** The event loop has run dry. Work that is started here still completes. */
  idle(): void
  /**
   * The process is ending. Only synchronous work completes. It is called again if the program may have edited since.
   */
  exit(): void
  /**
   * A signal is about to end the process, which first waits for the returned promise. The hook saves what `exit` cannot
   * save synchronously, and must never reject.
   */
  beforeSignal?(): Promise<void> | undefined
  /** Whether `idle` would take several turns to save, which a page that is closing does not get. */
  needsExit?(): boolean
}

/** Gives running code the value of the `run` that started it, however many awaits ago. */
export interface AsyncContext {
  run<T>(value: object, fn: () => T): T
  current(): object | undefined
  /** Stops the tracking, which slows every promise in the process, until the next `run`. */
  disable(): void
}
