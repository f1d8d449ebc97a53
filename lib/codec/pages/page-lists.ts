// The pages of a large container, string or attachment are the leaves of a balanced tree. Each inner page is a list of
// links to its children, so no page grows with the size of the whole.

import { allocate, writeUint } from '../../platform/bytes.js'
import type { Page, PageMaker } from '../../store/page.js'
import { ESCAPE, MARK_BYTES, markAt, PAGE } from '../text/marks.js'
import { grouped } from './boundaries.js'

const COMMA = 0x2c

/** A page in such a tree. */
export interface TreeNode {
  page: Page
  /** How many entries it has, with those beneath it. */
  count: number
  parent?: PageList | undefined
}

export class PageList implements TreeNode {
  page!: Page
  count = 0
  parent: PageList | undefined
  children: TreeNode[]

  constructor(children: TreeNode[]) {
    this.children = children
  }

  /** Makes the list's page from its children. With `hasEntries`, it puts a comma between the links. */
  renew(maker: PageMaker, hasEntries: boolean): this {
    const stride = MARK_BYTES + (hasEntries ? 1 : 0)
    const bytes = allocate(this.children.length * stride - (stride - MARK_BYTES)).fill(COMMA)
    this.count = 0
    const pages = this.children.map((child, at) => {
      child.parent = this
      this.count += child.count
      bytes[at * stride] = ESCAPE
      bytes[at * stride + 1] = PAGE
      writeUint(bytes, at * stride + 2, 4, child.count)
      return child.page
    })
    this.page = maker.make(bytes, pages)
    return this
  }
}

/** The top of a new tree over `nodes`. */
export function listOf(nodes: readonly TreeNode[], maker: PageMaker, hasEntries: boolean): PageList {
  const lists = grouped(nodes).map((group) => new PageList(group).renew(maker, hasEntries))
  return lists.length === 1 ? lists[0] : listOf(lists, maker, hasEntries)
}

/** Whether a page is a list of links. No page of entries starts with a link, as a bracket or a quote comes first. */
export function isList({ bytes, pages }: Page): boolean {
  return pages.length > 0 && markAt(bytes, 0) === PAGE
}

/** The pages beneath the lists of a tree, in order. */
export function leavesOf(top: Page): Page[] {
  return isList(top) ? top.pages.flatMap(leavesOf) : [top]
}
