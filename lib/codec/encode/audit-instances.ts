import { bestEffort, warning } from '../../errors.js'
import { formatPath, type Path, ROOT, valueError } from '../text/path.js'
import type { InstanceToAudit } from './node-factory.js'
import { brokenInstance, incompleteCacheKey, partialInstance } from './refusals.js'

interface Options {
  readonly key: string
  readonly forCacheKey: boolean
  readonly warn: ((warning: Error) => void) | undefined
  /** Stores and reads an instance. */
  roundTrip(instance: object): object
  /** Encodes the whole value again, to fill `paths` with the path of each instance. */
  findPaths(paths: Map<object, Path>): void
}

/**
 * Refuses an instance that provably would not work after a read, and warns of one that only loses some state. With
 * `forCacheKey`, it refuses both.
 */
export function auditInstances(toAudit: readonly InstanceToAudit[], options: Options): void {
  const { key, forCacheKey, warn, roundTrip, findPaths } = options
  const pathOf = ({ instance, type, path }: InstanceToAudit): Path => {
    if (path !== ROOT) return path
    // The StreamingEncoder keeps no paths, and gives the root for every instance.
    const paths = new Map<object, Path>()
    bestEffort(() => findPaths(paths))
    return paths.get(instance) ?? paths.get(type) ?? ROOT
  }
  const differences = toAudit.map((suspect) => {
    const { instance, type, audit } = suspect
    const difference = audit.difference(instance, roundTrip)
    if (!difference || !(difference.isBroken || forCacheKey)) return difference
    audit.tryEveryInstance()
    const state = audit.describe(instance)
    const problem = forCacheKey
      ? incompleteCacheKey(instance, type.classInfo, type, state)
      : brokenInstance(instance, type, state, difference.member)
    throw valueError('SHELF_UNSUPPORTED_VALUE', 'store', { key, path: pathOf(suspect), problem })
  })
  for (const [at, suspect] of toAudit.entries()) {
    const { instance, type, audit } = suspect
    const state = audit.warning(instance, differences[at] !== undefined)
    if (!state) continue
    const path = formatPath(pathOf(suspect))
    warn?.(warning('SHELF_PARTIAL_INSTANCE', partialInstance(instance, type, state), { key, path }))
  }
}
