import type { Cipher } from '../../platform/index.js'
import type { Sealed } from '../backend.js'
import { pagePrefix } from '../ids.js'
import { heightOf } from '../page.js'
import { damaged, isSound, linksOf } from '../record.js'
import { unsealPage } from './load.js'
import type { Reads } from './reads.js'

/** How many pages are in memory at once. */
const PAGES_PER_READ = 128

/** Finds, for `verify` and `repair`, which pages the roots under one prefix need, and how many links each has. */
export class ReachablePages {
  readonly prefix: string
  readonly counts = new Map<string, number>()
  readonly #cipher: Cipher | undefined

  /** Without a cipher it goes by checksums alone. */
  constructor(id: string, cipher?: Cipher) {
    this.prefix = pagePrefix(id)
    this.#cipher = cipher
  }

  /** Counts the links of a sound root, and gives the pages that no earlier one needed. Throws `SHELF_CORRUPT`. */
  *add(id: string, root: Uint8Array): Reads<string[]> {
    const { names } = linksOf(root)
    const wanted = new Set(names)
    // Nothing is counted until every page has been found sound.
    const toCount = [names]
    for (let pending = [...wanted]; pending.length > 0; ) {
      const some = pending.splice(-PAGES_PER_READ).filter((name) => !this.counts.has(name))
      const records = yield some.map((name) => this.prefix + name)
      for (const [at, name] of some.entries()) {
        const links = this.#linksIn(id, name, records[at])
        toCount.push(links)
        for (const inner of links) if (wanted.size < wanted.add(inner).size) pending.push(inner)
      }
    }
    const added = [...wanted].filter((name) => !this.counts.has(name))
    for (const links of toCount) {
      for (const name of links) this.counts.set(name, (this.counts.get(name) ?? 0) + 1)
    }
    return added
  }

  #linksIn(id: string, name: string, record: Sealed): readonly string[] {
    const { prefix } = this
    if (this.#cipher || !record || !isSound(prefix + name, record)) {
      return unsealPage(id, prefix, name, record, this.#cipher).names
    }
    const { names } = linksOf(record)
    if (names.some((inner) => !(heightOf(inner) < heightOf(name)))) throw damaged(id, 'its pages are not a tree')
    return names
  }
}
