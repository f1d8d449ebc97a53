import { jsonString } from './escape.js'
import { ShelfError, type ShelfErrorCode } from './shelf-error.js'

export { ShelfError, type ShelfErrorCode }

/** Makes the error for a process warning, which Node prints with its code. */
export function warning(
  code:
    | 'SHELF_PARTIAL_INSTANCE'
    | 'SHELF_STORED_WHOLE'
    | 'SHELF_SHARED_RESULTS'
    | 'SHELF_COPIED'
    | 'SHELF_RECOVERED'
    | 'SHELF_EXPOSED',
  message: string,
  details?: { key: string; path?: string },
): Error {
  return Object.assign(new Error(message), { name: 'ShelfWarning', code, ...details })
}

/** Whether `error` is a `ShelfError`, with the given code if there is one. */
export function isShelfError(error: unknown, code?: ShelfErrorCode): error is ShelfError {
  return error instanceof ShelfError && (code === undefined || error.code === code)
}

/** Shows a key or a name in a message: quoted, escaped, and shortened if it is long. */
export function quote(text: string): string {
  return text.length > 120 ? `${jsonString(text.slice(0, 100))}… (${text.length} characters)` : jsonString(text)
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
  const { message, permission, resource } = (error ?? {}) as Record<string, unknown>
  // Node's own message does not say what was denied.
  const access = codeOf(error) === 'ERR_ACCESS_DENIED' && /^FileSystem(Read|Write)$/.exec(String(permission))
  if (access) return `Node's permission model needs --allow-fs-${access[1].toLowerCase()} for ${resource}`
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

/**
 * Gives `undefined` if `action` throws. Use it to try something that may well fail, or for a clean-up whose failure
 * must not hide the outcome of the real work.
 */
export function bestEffort<T>(action: () => T): T | undefined {
  try {
    return action()
  } catch {
    return undefined
  }
}

/** A callback that does nothing, as for a rejection that is reported in another way. */
export function ignore(): void {}
