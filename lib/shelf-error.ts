// This class has a file to itself, so that the bundles of other entry points can import it from the main bundle.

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
