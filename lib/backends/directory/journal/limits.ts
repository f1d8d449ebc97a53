// How much the journal holds, and for how long. The sizes are those of `Batch.bytes`, which counts memory.

/**
 * LevelDB gets a batch once it is this large, or this old. A batch that has failed is tried again after that time too.
 */
export const BATCH_BYTES = 2 ** 20
export const BATCH_MS = 1000
/** Every scan merges in the journaled operations, so a scan sends a batch of this many on to LevelDB. */
export const OPERATIONS_BESIDE_SCANS = 16
/** Writes wait while the next batch is larger than this. A single write that is larger bypasses the journal. */
export const FULL_BYTES = 4 * 2 ** 20
/** So does a write with a record or pages larger than this, for which a trip to the thread pool hardly counts. */
export const LARGE_RECORD_BYTES = 2 ** 18
/** A synchronous write cannot wait for LevelDB. Above this size, overwritten versions are dropped instead. */
export const COMPACT_BYTES = 32 * 2 ** 20
/** If more than this is left after that, synchronous writes are refused. */
export const MAX_BYTES = 256 * 2 ** 20
/**
 * Without `'power'`, LevelDB's log is still synced this often, and nothing waits for it. That makes it rare for a power
 * cut to lose a batch and keep later entries of the journal, which takes a repair.
 */
export const LOG_SYNC_MS = 1000
