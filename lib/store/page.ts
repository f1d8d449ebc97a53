// A large value is a tree: a root, which is its key's record, and pages that are named by their content.
// What the bytes mean is the codec's business. docs/internals/format.md has both.

import { toUtf8 } from '../platform/bytes.js'
import { type Cipher, digest } from '../platform/index.js'
import { pagePrefix } from './ids.js'
import { hasLinks, NAME_LENGTH, type Payload, seal, sealLinked, type Utf8Text } from './record.js'

/** The root of a large value, or any part of its tree. It never changes. */
export interface Paged {
  readonly bytes: Uint8Array
  readonly pages: readonly Page[]
  /** How many bytes it has together with all the pages beneath it. */
  readonly size: number
}

export interface Page extends Paged {
  readonly name: string
  /** Whether the page has been read or written. If not, a write checks any stored page of that name for damage. */
  isChecked: boolean
}

/** A value as it is stored, in one piece or in pages. */
export type Content = Payload | Paged

/** What a key holds, and when that expires, or 0 for never. */
export type Stored = Content & { readonly expiry: number }

const HEIGHT_DIGITS = 2

/** The trees of the roots that were sealed in this process. Until a root is written, its pages are nowhere else. */
const trees = new WeakMap<Uint8Array, { readonly tree: Paged; readonly newBytes: number }>()

export function isPaged(content: object): content is Paged {
  return 'pages' in content
}

export function paged(bytes: Uint8Array, pages: readonly Page[]): Paged {
  let size = bytes.length
  for (const page of pages) size += page.size
  return { bytes, pages, size }
}

/** Roughly how many bytes `content` takes. */
export function sizeOf(content: Content): number {
  return isPaged(content) ? content.size : content.blobs.reduce((sum, { length }) => sum + length, content.text.length)
}

/** 0 for a page that links to none, and otherwise above that of every page that it links to. */
export function heightOf(name: string): number {
  return Number.parseInt(name.slice(0, HEIGHT_DIGITS), 36)
}

export function namesOf(pages: readonly Page[]): string[] {
  return pages.map(({ name }) => name)
}

export function samePages(a: readonly Page[], b: readonly Page[]): boolean {
  return a.length === b.length && a.every(({ name }, at) => name === b[at].name)
}

/** Makes the pages of one key. Under a secret, nobody who lacks it can tell their names, or where they are cut. */
export class PageMaker {
  readonly #id: string
  readonly #cipher: Cipher | undefined
  #salt: Uint8Array | undefined

  constructor(id: string, cipher: Cipher | undefined) {
    this.#id = id
    this.#cipher = cipher
  }

  /** A number for the choice of boundaries. */
  get seed(): number {
    return this.#cipher ? Number.parseInt(this.#digest([]).replace(/\W|_/g, '').slice(0, 6), 36) | 0 : 0
  }

  /** `bytes` must not change afterwards. */
  make(bytes: Uint8Array, pages: readonly Page[]): Page {
    let height = 0
    for (const { name } of pages) height = Math.max(height, heightOf(name) + 1)
    const hash = this.#digest([`${namesOf(pages).join('')}\n`, bytes]).slice(0, NAME_LENGTH - HEIGHT_DIGITS)
    const name = height.toString(36).padStart(HEIGHT_DIGITS, '0') + hash
    return { bytes, pages, size: paged(bytes, pages).size, name, isChecked: false }
  }

  #digest(parts: readonly (string | Uint8Array)[]): string {
    if (!this.#cipher) return digest(parts)
    this.#salt ??= toUtf8(pagePrefix(this.#id))
    return this.#cipher.digest([this.#salt, ...parts])
  }
}

/** The record of a large value. A store that is given it writes the pages too. */
export function sealRoot(id: string, tree: Paged, expiry: number, cipher: Cipher | undefined): Uint8Array {
  const record = sealLinked(id, tree.bytes, { names: namesOf(tree.pages), size: tree.size }, expiry, cipher)
  return attachTree(record, tree)
}

/** Makes a root's record one that brings its pages. */
export function attachTree(record: Uint8Array, tree: Paged): Uint8Array {
  trees.set(record, { tree, newBytes: uncheckedBytes(tree.pages) })
  return record
}

/** The record of any content. */
export function sealContent(
  id: string,
  content: Content | Utf8Text,
  expiry: number,
  cipher: Cipher | undefined,
): Uint8Array {
  return isPaged(content) ? sealRoot(id, content, expiry, cipher) : seal(id, content, expiry, cipher)
}

/** The tree of a record that came from `sealRoot`. */
export function treeOf(record: Uint8Array | undefined): Paged | undefined {
  return record && hasLinks(record) ? trees.get(record)?.tree : undefined
}

/** How many bytes of pages wait in memory with a record. */
export function bytesWaitingWith(record: Uint8Array): number {
  return hasLinks(record) ? (trees.get(record)?.newBytes ?? 0) : 0
}

function uncheckedBytes(pages: readonly Page[]): number {
  let bytes = 0
  for (const page of pages) if (!page.isChecked) bytes += page.bytes.length + uncheckedBytes(page.pages)
  return bytes
}
