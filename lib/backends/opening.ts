// The steps of opening a store that Node and browsers have in common.

import { ignore, ShelfError } from '../errors.js'
import type { Backend, BackendOptions } from '../store/backend.js'
import { LocalStore } from '../store/local-store.js'
import type { StoreOptions } from '../store/store.js'
import { failure } from './abstract-level/failures.js'
import type { ExitEditsMerger } from './shared/exit-files/exit-file.js'
import type { ExitFiles } from './shared/protocol/transport.js'

export interface OpenOptions {
  readonly isShared: boolean
  readonly backend: BackendOptions
  readonly store: StoreOptions
  readonly exitEdits: ExitEditsMerger
}

/** Opens an unshared store, and applies any exit files left from when the shelf was last shared. */
export async function unsharedStore(
  backend: Backend,
  options: OpenOptions,
  exitFiles?: ExitFiles,
): Promise<LocalStore> {
  // A cache would hide what a writer beside this reader writes.
  const seesOthers = options.backend.flag === 'r' && !backend.isPrivateCopy
  const store = await LocalStore.open(backend, seesOthers ? { ...options.store, cacheBytes: 0 } : options.store)
  try {
    if (exitFiles && !seesOthers && exitFiles.list().length > 0) {
      const { storeExitFiles } = await import('./shared/exit-files/exit-file.js')
      await storeExitFiles(exitFiles, store, options.exitEdits)
    }
    return store
  } catch (error) {
    await store.close().catch(ignore)
    throw failure('open', backend.name, error)
  }
}

export function refuseToShare(instead: string): never {
  const message = `a database that the program gives cannot be shared. Open ${instead}, or leave out shared`
  throw new ShelfError('SHELF_UNSUPPORTED', message)
}
