import { LruMap } from '../../lru-map.js'
import { pagePrefix } from '../ids.js'
import type { Page, Paged } from '../page.js'

const MAX_TREES = 16
const MAX_BYTES = 48 * 2 ** 20

/**
 * The last few large values that were read or written. Pages are named by their content, so the next version of such a
 * value needs only its new pages to be read or sent.
 */
export class RecentTrees {
  /** Keyed by the prefix of the ids of their pages. */
  readonly #trees = new LruMap<string, Paged>(({ size }) => size)

  pagesOf(id: string): Map<string, Page> {
    return pagesIn(this.#trees.peek(pagePrefix(id))?.pages ?? [])
  }

  keep(id: string, tree: Paged): void {
    const prefix = pagePrefix(id)
    if (tree.size > MAX_BYTES) this.#trees.delete(prefix)
    else this.#trees.set(prefix, tree)
    this.#trees.trim(MAX_BYTES, MAX_TREES)
  }
}

/**
 * Collects, by name, the `pages` and their descendants that pass `test`. It does not look beneath a page that fails.
 */
export function pagesIn(
  pages: readonly Page[],
  test = (_page: Page): boolean => true,
  found = new Map<string, Page>(),
): Map<string, Page> {
  for (const page of pages) {
    if (!found.has(page.name) && test(page)) pagesIn(page.pages, test, found.set(page.name, page))
  }
  return found
}
