/** What went wrong, as a value that programs can rely on from release to release. */
export type ShelfErrorCode =
  | 'SHELF_NOT_FOUND'
  | 'SHELF_NOT_A_SHELF'
  | 'SHELF_LOCKED'
  | 'SHELF_READ_ONLY'
  | 'SHELF_CLOSED'
  | 'SHELF_UNSUPPORTED_VALUE'
  | 'SHELF_TOO_LARGE'
  | 'SHELF_INVALID'
  | 'SHELF_UNKNOWN_TYPE'
  | 'SHELF_TOO_NEW'
  | 'SHELF_CORRUPT'
  | 'SHELF_IO'
  | 'SHELF_BAD_SECRET'
  | 'SHELF_UNSUPPORTED'
  | 'SHELF_DETACHED'
  | 'SHELF_CONFLICT'

/** Every failure but a caller's mistake, which is a `TypeError`. Test `code`; the message is for people. */
export class ShelfError extends Error {
  /** The same in every copy of this library, where `instanceof` is not. */
  override readonly name = 'ShelfError'
  /** The kind of failure. */
  readonly code: ShelfErrorCode
  /** The key concerned, if there is one. */
  declare readonly key?: string
  /** The part of the value concerned, such as `.jobs[3].socket`, or `''` for the value itself. */
  declare readonly path?: string
  /** For `SHELF_CONFLICT`, what this opener had at `path`, which was not stored. */
  declare readonly value?: unknown

  /** The code is put before the message. A program needs this only to imitate a failure in its tests. */
  constructor(
    code: ShelfErrorCode,
    message: string,
    details: { key?: string; path?: string; value?: unknown; cause?: unknown } = {},
  ) {
    super(`${code}: ${message}`, details.cause === undefined ? undefined : { cause: details.cause })
    this.code = code
    if (details.key !== undefined) this.key = details.key
    if (details.path !== undefined) this.path = details.path
    if ('value' in details) this.value = details.value
  }
}

/** For a process warning, which Node prints with its code. */
export function warning(
  code: 'SHELF_PARTIAL_INSTANCE' | 'SHELF_STORED_WHOLE' | 'SHELF_SHARED_RESULTS',
  message: string,
  details?: { key: string; path: string },
): Error {
  return Object.assign(new Error(message), { name: 'ShelfWarning', code, ...details })
}

/** Whether `error` is a `ShelfError`, with the given code if there is one. */
export function isShelfError(error: unknown, code?: ShelfErrorCode): error is ShelfError {
  return error instanceof ShelfError && (code === undefined || error.code === code)
}

/** Shows a key or a name in a message: quoted, escaped, and shortened if it is long. */
export function quote(text: string): string {
  return text.length > 120 ? `${JSON.stringify(text.slice(0, 100))}… (${text.length} characters)` : JSON.stringify(text)
}

/** Says what a caller passed, for a `TypeError`, without running any of its code. */
export function describe(value: unknown): string {
  if (typeof value === 'string') return quote(value)
  if (typeof value === 'function') return 'a function'
  if (typeof value === 'bigint') return `${value}n`
  if (typeof value !== 'object' || value === null) return String(value)
  return Array.isArray(value) ? 'an array' : 'an object'
}

/** The message of whatever was thrown, to quote in another message. */
export function reasonOf(error: unknown): string {
  if (isShelfError(error)) return error.message.slice(error.code.length + 2)
  const message = (error as { message?: unknown } | null | undefined)?.message
  if (typeof message === 'string') return message
  return typeof error === 'string' ? error : describe(error)
}

/** The `code` of whatever was thrown, such as `ENOENT`. */
export function codeOf(error: unknown): unknown {
  return (error as { code?: unknown } | undefined)?.code
}

export function closed(name: string): ShelfError {
  return new ShelfError('SHELF_CLOSED', `${name} has been closed. Open it again to use it`)
}

/** Stands in for what a browser cannot do. */
export function notInBrowser(what: string): () => never {
  return () => {
    throw new ShelfError('SHELF_UNSUPPORTED', `${what} in a browser`)
  }
}

/** Gives `undefined` if `action` throws. For a trial, or for tidying up that must not hide the outcome of real work. */
export function bestEffort<T>(action: () => T): T | undefined {
  try {
    return action()
  } catch {
    return undefined
  }
}
