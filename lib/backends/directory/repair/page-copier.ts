import { isShelfError } from '../../../errors.js'
import { PAGED_PREFIX, pagePrefix } from '../../../store/ids.js'
import { countWrite } from '../../../store/pages/link-counts.js'
import { ReachablePages } from '../../../store/pages/reachable-pages.js'
import { runReads } from '../../../store/pages/reads.js'
import { indexWrite } from '../../../store/record.js'
import type { BulkLoader } from '../bulk-loader.js'
import type { NewestVersions } from './newest-versions.js'

/** Copies the pages of each large value that is complete, and recounts the links to them. */
export class PageCopier {
  readonly #newest: NewestVersions
  readonly #loader: BulkLoader
  #census: ReachablePages | undefined

  constructor(newest: NewestVersions, loader: BulkLoader) {
    this.#newest = newest
    this.#loader = loader
  }

  /** Copies the pages of a sound root, or resolves to false if any is missing or damaged. Call it in order of id. */
  async copy(id: string, root: Uint8Array): Promise<boolean> {
    if (this.#census?.prefix !== pagePrefix(id)) {
      this.finish()
      this.#census = new ReachablePages(id)
    }
    const { prefix } = this.#census
    let names: string[]
    try {
      names = await runReads(this.#census.add(id, root), this.#newest)
    } catch (error) {
      if (isShelfError(error, 'SHELF_CORRUPT')) return false
      throw error
    }
    for (const name of names) {
      this.#loader.add({ id: prefix + name, record: await this.#newest.recordOf(prefix + name) })
      await this.#loader.drain()
    }
    this.#loader.add(indexWrite(PAGED_PREFIX + id))
    return true
  }

  finish(): void {
    if (!this.#census) return
    const { prefix, counts } = this.#census
    for (const [name, count] of counts) this.#loader.add(countWrite(prefix, name, count))
  }
}
