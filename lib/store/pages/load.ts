import { isShelfError } from '../../errors.js'
import type { Cipher } from '../../platform/index.js'
import { pagePrefix } from '../ids.js'
import { heightOf, type Page, paged, type Stored, treeOf } from '../page.js'
import { damaged, expiryOf, hasLinks, type Linked, MAX_RECORD_BYTES, unseal, unsealLinked } from '../record.js'
import { type Reads, type RecordSource, runReads, type Sealed } from './reads.js'

const NO_PAGES: readonly Page[] = Object.freeze([])

/** Checks a key's record and gives what it holds, with its pages from `source`. Throws `SHELF_CORRUPT`. */
export function load(
  id: string,
  record: Uint8Array,
  cipher: Cipher | undefined,
  source: RecordSource,
): Stored | Promise<Stored> {
  if (!hasLinks(record) || treeOf(record)) return contentOfWrite(id, record, cipher)
  return runReads(readTree(id, unsealLinked(id, record, cipher), cipher), source)
}

/** As `load`, for a record that was sealed in this process. */
export function contentOfWrite(id: string, record: Uint8Array, cipher: Cipher | undefined): Stored {
  const tree = treeOf(record)
  return tree ? { ...tree, expiry: expiryOf(id, record) } : unseal(id, record, cipher)
}

/** Checks the record of a page of `id`. Throws `SHELF_CORRUPT`. */
export function unsealPage(id: string, prefix: string, name: string, record: Sealed, cipher?: Cipher): Linked {
  if (!record) throw damaged(id, 'a page of it is missing')
  try {
    const page = unsealLinked(prefix + name, record, cipher)
    if (page.names.every((inner) => heightOf(inner) < heightOf(name))) return page
  } catch (error) {
    if (!isShelfError(error, 'SHELF_CORRUPT')) throw error
  }
  throw damaged(id, 'a page of it is not the one that was stored')
}

function* readTree(id: string, root: Linked, cipher: Cipher | undefined): Reads<Stored> {
  const prefix = pagePrefix(id)
  const found = new Map<string, Linked>()
  for (let names = [...new Set(root.names)]; names.length > 0; ) {
    const records = yield names.map((name) => prefix + name)
    const below = new Set<string>()
    for (const [at, name] of names.entries()) {
      const page = unsealPage(id, prefix, name, records[at], cipher)
      found.set(name, page)
      for (const inner of page.names) below.add(inner)
    }
    names = [...below].filter((name) => !found.has(name))
  }

  const linked = new Map<string, Page>()
  const link = (name: string): Page => {
    const { bytes, names } = found.get(name) as Linked
    const pages = names.length > 0 ? names.map((inner) => linked.get(inner) ?? link(inner)) : NO_PAGES
    const page = { bytes, pages, size: paged(bytes, pages).size, name, isChecked: true }
    linked.set(name, page)
    return page
  }
  const tree = paged(root.bytes, root.names.map(link))
  if (tree.size !== root.size || tree.size > MAX_RECORD_BYTES) throw damaged(id, 'its pages do not add up to its size')
  return { ...tree, expiry: root.expiry }
}
