import { isShelfError, ShelfError } from '../../errors.js'
import { sameBytes } from '../../platform/bytes.js'
import type { Cipher } from '../../platform/index.js'
import type { Sealed } from '../backend.js'
import { pagePrefix } from '../ids.js'
import { heightOf, type Page, type Paged, paged, type Stored, treeOf } from '../page.js'
import {
  damaged,
  expiryOf,
  hasLinks,
  isPresent,
  type Linked,
  MAX_RECORD_BYTES,
  recordProblem,
  unseal,
  unsealLinked,
} from '../record.js'
import { type Reads, type RecordSource, runReads } from './reads.js'
import type { RecentTrees } from './recent-trees.js'

const NO_PAGES: readonly Page[] = Object.freeze([])
const MAX_ATTEMPTS = 100

/**
 * Checks a key's record and gives what it holds, with its pages from `source`. Throws `SHELF_CORRUPT`.
 * Where another writer replaces a root and deletes its pages meanwhile, it gives what the key holds now, if anything.
 */
export function load(
  id: string,
  record: Uint8Array,
  cipher: Cipher | undefined,
  source: RecordSource,
): Stored | undefined | Promise<Stored | undefined> {
  if (!hasLinks(record) || treeOf(record)) return contentOfWrite(id, record, cipher)
  return runReads(readLatest(id, record, cipher, source.recent), source)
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

function* readLatest(
  id: string,
  first: Uint8Array,
  cipher: Cipher | undefined,
  recent?: RecentTrees,
): Reads<Stored | undefined> {
  // Pages are named by their content, so those of one root serve for the next.
  const found = new Map<string, Linked>()
  const linked = recent?.pagesOf(id) ?? new Map<string, Page>()
  for (let record = first, attempts = 1; ; attempts++) {
    const root = unsealLinked(id, record, cipher)
    const missing = yield* findPages(id, root, found, linked, cipher)
    if (missing.length === 0) {
      const stored = linkPages(id, root, found, linked)
      recent?.keep(id, stored)
      return stored
    }
    // Only a read of both at one moment shows damage, as the key may have been changed and changed back.
    const [now, ...pages] = yield [id, ...missing]
    if (!isPresent(id, now)) return undefined
    if (!hasLinks(now) || treeOf(now)) return contentOfWrite(id, now, cipher)
    if (sameBytes(now, record) && pages.includes(undefined)) throw damaged(id, 'a page of it is missing')
    if (attempts === MAX_ATTEMPTS) throw outrun(id)
    record = now
  }
}

/** Adds those beneath `root` to `found`, but for those that are `linked` already, and gives the ids of any missing. */
function* findPages(
  id: string,
  root: Linked,
  found: Map<string, Linked>,
  linked: ReadonlyMap<string, Page>,
  cipher: Cipher | undefined,
): Reads<string[]> {
  const prefix = pagePrefix(id)
  const missing: string[] = []
  for (let level = new Set(root.names); level.size > 0; ) {
    const names = [...level].filter((name) => !found.has(name) && !linked.has(name))
    const records = yield names.map((name) => prefix + name)
    for (const [at, name] of names.entries()) {
      if (records[at]) found.set(name, unsealPage(id, prefix, name, records[at], cipher))
      else missing.push(prefix + name)
    }
    const below = new Set<string>()
    for (const name of level) for (const inner of found.get(name)?.names ?? []) below.add(inner)
    level = below
  }
  return missing
}

function outrun(id: string): ShelfError {
  const { key, message } = recordProblem(id, `was replaced ${MAX_ATTEMPTS} times while it was read. Try again`)
  return new ShelfError('SHELF_IO', message, { key })
}

function linkPages(
  id: string,
  root: Linked,
  found: ReadonlyMap<string, Linked>,
  linked: Map<string, Page>,
): Stored & Paged {
  const link = (name: string): Page => {
    const known = linked.get(name)
    if (known) return known
    const { bytes, names } = found.get(name) as Linked
    const pages = names.length > 0 ? names.map(link) : NO_PAGES
    const page = { bytes, pages, size: paged(bytes, pages).size, name, isChecked: true }
    linked.set(name, page)
    return page
  }
  const tree = paged(root.bytes, root.names.map(link))
  if (tree.size !== root.size || tree.size > MAX_RECORD_BYTES) throw damaged(id, 'its pages do not add up to its size')
  return { ...tree, expiry: root.expiry }
}
