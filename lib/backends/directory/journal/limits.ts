// How much the journal holds, and for how long. The sizes are those of `Batch.bytes`, which counts memory.

/** LevelDB gets a batch once it is this large, or this old. */
export const BATCH_BYTES = 2 ** 20
export const BATCH_MS = 1000
/** Each scan goes through all that waits, so a batch this long is not kept waiting beside scans. */
export const OPERATIONS_BESIDE_SCANS = 16
/** Writes wait while the next batch is larger than this. One that is larger itself is not worth writing twice. */
export const FULL_BYTES = 4 * 2 ** 20
/** Nor is one with a record, or with pages, larger than this, for which a trip to the thread pool hardly counts. */
export const LARGE_RECORD_BYTES = 2 ** 18
/** A synchronous write cannot wait. From here on, the versions that have been overwritten are dropped instead. */
export const COMPACT_BYTES = 32 * 2 ** 20
/** If more than this is left, it is refused. */
export const MAX_BYTES = 256 * 2 ** 20
/**
 * Without `'power'`, LevelDB's log is still synced this often, and nothing waits for it. That makes it rare for a power
 * cut to lose a batch and keep later entries of the journal, which takes a repair.
 */
export const LOG_SYNC_MS = 1000
