import { bestEffort } from '../errors.js'
import { readUtf8 } from '../platform/bytes.js'
import type { Paged } from '../store/page.js'
import type { Registry } from './classes/registry.js'
import { Decoder } from './decode/decoder.js'
import { InstanceBuilder } from './decode/instance-builder.js'
import { join } from './pages/join.js'
import { dependsOnPlatform } from './payload.js'
import { mayHaveTags } from './text/tags.js'

/** A value that was read from pages. */
export interface PagesRead {
  readonly value: unknown
  readonly instances: InstanceBuilder
  /**
   * The value's shared objects by their labels. Present only if tracing was asked for, and encoding the value is
   * certain to give the text that was read.
   */
  readonly shared: ReadonlyMap<number, object> | undefined
}

/**
 * Decodes a value in pages. The quick way parses long lists a page at a time, so the parsed tags die young and are
 * cheap to collect. But it builds objects in no fixed order and knows no paths. So the slow way is used if a class has
 * `decode` or `migrate`, and to report an error.
 */
export function readPages(content: Paged, registry: Registry, key: string, isTraced: boolean): PagesRead {
  const quickly = registry.hasHooks ? undefined : bestEffort(() => read(content, registry, key, isTraced, true))
  return quickly ?? read(content, registry, key, isTraced, false)
}

function read(content: Paged, registry: Registry, key: string, isTraced: boolean, isQuick: boolean): PagesRead {
  const { text, blobs, labels, lists } = join(content, isQuick)
  const instances = new InstanceBuilder(registry, key)
  /** Only a value that is traced is searched for what depends on the platform. */
  let isPortable = isTraced
  const parse = (json: string, revive: (root: unknown) => unknown): unknown => {
    if (!mayHaveTags(json)) return JSON.parse(json)
    isPortable &&= !dependsOnPlatform(json)
    return revive(JSON.parse(json))
  }
  const addItems = (index: number, items: unknown[], revive: (parsed: unknown) => unknown): void => {
    for (const bytes of lists[index]) {
      const some = parse(`[${readUtf8(bytes)}]`, revive) as unknown[]
      for (let at = 0; at < some.length; at++) items.push(some[at])
    }
  }
  const decoder = new Decoder(blobs, instances, isQuick ? addItems : undefined)
  const value = parse(text, (root) => decoder.run(root))
  if (!isPortable || !instances.areAsStored) return { value, instances, shared: undefined }
  const shared = new Map<number, object>()
  for (const [at, label] of labels.entries()) if (label !== undefined) shared.set(label, decoder.entryAt(at) as object)
  return { value, instances, shared }
}
