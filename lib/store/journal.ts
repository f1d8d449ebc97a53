import type { Backend, Operation } from './backend.js'
import type { Bounds } from './ids.js'
import type { WriteLog } from './write-log.js'

/**
 * Files in front of a backend, which can be written without waiting. It moves the marks of the store's
 * `WriteLog` as it takes operations, and as it passes them on to the backend.
 */
export interface Journal {
  /** Whether a write belongs in the journal. Any other goes by `bypass`. */
  takes(operations: readonly Operation[]): boolean
  /** What a write must wait for, if anything. It asks again after that. */
  makeRoom(operations: readonly Operation[]): Promise<void> | undefined
  /** Takes the log's next `operations`. If it throws, it has taken none of them. */
  append(operations: readonly Operation[]): void
  /** Makes what was appended as durable as was asked at open. One call at a time. */
  flush(): Promise<void> | undefined
  flushSync(): void
  /** As `Backend.write`, for a journal that is empty. What is appended meanwhile reaches the backend afterwards. */
  bypass(operations: readonly Operation[]): Promise<void>
  /** Throws if an `append` that cannot wait should be refused, with operations that clear these ranges. */
  prepareSync(cleared: readonly Bounds[]): void
  /** Says that a scan is about to go through the log. */
  beforeScan(): void
  /** Resolves when the backend has all that is in the journal now. */
  drain(): Promise<void>
  /** As `drain`, and its files then no longer hold those writes. */
  empty(): Promise<void>
  /** As `Backend.sync`. */
  sync(): Promise<void>
  /** Never rejects: what the backend does not take stays in the journal. */
  close(): Promise<void>
}

export interface JournaledBackend extends Backend {
  openJournal(log: WriteLog): Journal
}
