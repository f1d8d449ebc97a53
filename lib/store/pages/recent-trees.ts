import { pagePrefix } from '../ids.js'
import type { Page, Paged } from '../page.js'

const MAX_TREES = 16
const MAX_BYTES = 48 * 2 ** 20

/** The last few large values that were seen. Pages are named by their content, so the next version need only bring the new ones. */
export class RecentTrees {
  /** By the prefix of their pages, oldest first. */
  readonly #trees = new Map<string, Paged>()

  pagesOf(id: string): Map<string, Page> {
    return pagesIn(this.#trees.get(pagePrefix(id))?.pages ?? [])
  }

  keep(id: string, tree: Paged): void {
    const prefix = pagePrefix(id)
    this.#trees.delete(prefix)
    if (tree.size > MAX_BYTES) return
    this.#trees.set(prefix, tree)
    let bytes = 0
    for (const { size } of this.#trees.values()) bytes += size
    for (const [oldest, { size }] of this.#trees) {
      if (bytes <= MAX_BYTES && this.#trees.size <= MAX_TREES) return
      this.#trees.delete(oldest)
      bytes -= size
    }
  }
}

/** By name, those of `pages` that pass `test`, and those beneath them that do. */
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
