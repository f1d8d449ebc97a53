// How much the journal holds, and for how long. The sizes are those of `Batch.bytes`, which counts memory.

/** LevelDB gets a batch once it is this large, and at each checkpoint. */
export const BATCH_BYTES = 2 ** 20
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

// These sizes are those of the file that is being appended to.

/** A checkpoint begins this long after a write, or after one that has failed. So a power cut loses about this much. */
export const CHECKPOINT_MS = 1000
/** It begins at once above this size. */
export const CHECKPOINT_FILE_BYTES = 16 * 2 ** 20
/** Above this size, writes wait for it. */
export const FULL_FILE_BYTES = 64 * 2 ** 20
/** A synchronous loop lets no checkpoint run. So it syncs by itself, once a write has been unsynced for this long. */
export const OVERDUE_MS = 1500
