import { fs } from '../../platform/files.js'

/**
 * Completes a sync that LevelDB has made of `log`. On macOS its plain fsync leaves the data in the drive's cache,
 * whereas Node's is F_FULLFSYNC.
 */
export function flushDriveCache(log: () => string): Promise<void> | undefined {
  if (process.platform !== 'darwin') return undefined
  const file = fs.openSync(log(), 'r')
  return new Promise((resolve, reject) => {
    fs.fsync(file, (error) => fs.close(file, () => (error ? reject(error) : resolve())))
  })
}
