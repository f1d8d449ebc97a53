// One large container, or large binary data, in a layout: which of its entries are in which page.

import type { Page, PageMaker } from '../../store/page.js'
import { type Container, isDense, isEnumerable } from '../encode/containers.js'
import { grouped } from '../pages/boundaries.js'
import { listOf, PageList, type TreeNode } from '../pages/page-lists.js'
import { MAX_LIST } from '../pages/sizes.js'
import { hasAll, hasEntry, keysOf, rankOf, sizeOf } from './entries.js'
import type { Exposure } from './exposure.js'

export const NO_PAGE: Page = { bytes: new Uint8Array(0), pages: [], size: 0, name: '', isChecked: false }

/** Where one object, or one long string, is written. */
export class Place {
  readonly value: object | string
  /** The run in whose page it is written. Absent while that page is being encoded again. */
  run: Run | undefined
  exposure: Exposure = 0
  /** Set for an object that is held in several places, with the runs that have referred to it. Some may be retired. */
  shared: { readonly label: number; referrers: Run[]; pruneAt: number } | undefined
  /** The pages of its own entries or text, if it is large. */
  pages: Branch | Page | undefined

  constructor(value: object | string, run?: Run) {
    this.value = value
    this.run = run
    run?.places.push(this)
  }

  /** The runs that have referred to this object and are not retired, without duplicates. */
  referrers(): Run[] {
    return this.shared ? [...new Set(this.shared.referrers)].filter(({ isRetired }) => !isRetired) : []
  }
}

/** The entries of a container that are in one page. A run is the smallest unit that is encoded again. */
export class Run implements TreeNode {
  /** Absent for the root. */
  branch: Branch | undefined
  page: Page
  count: number
  parent: PageList | undefined
  previous: Run | undefined
  next: Run | undefined
  /** The keys or members of the entries. The list is empty for an array. */
  keys: unknown[] = []
  /**
   * For an object, the `rankOf` the first key when the run was encoded. It says which run a new integer key belongs in.
   */
  rank = Number.POSITIVE_INFINITY
  /**
   * The places of the objects in this run. An object has a place only once the program has been given it, or it has
   * been encoded.
   */
  places: Place[] = []
  exposure: Exposure = 0
  isRetired = false

  constructor(branch: Branch | undefined, page: Page, count: number) {
    this.branch = branch
    this.page = page
    this.count = count
  }

  /**
   * Takes the run out of use. A shared object may still list it as a referrer, so it lets go of all other runs and
   * pages.
   */
  retire(): void {
    this.isRetired = true
    this.branch = this.parent = this.previous = this.next = undefined
    this.page = NO_PAGE
    this.keys = []
  }
}

/** For binary data, an entry is a byte. */
export type BranchContent = Container | { readonly kind: 'binary' }

export class Branch {
  readonly place: Place
  readonly content: BranchContent
  /**
   * The depth at which the container was encoded, and whether that was inside the state from a class's `encode`. If it
   * moves deeper, or into such state, its pages must be encoded again.
   */
  readonly depth: number
  readonly isInState: boolean
  top!: PageList
  first!: Run
  last!: Run
  /** The lowest exposure of any of its runs. */
  exposure: Exposure = 0
  /** Set once the container has changed in a way that the runs cannot track. All of it is then encoded again. */
  isBroken = false
  /** The runs that are being encoded again. */
  readonly open = new Set<Run>()
  /** The number of the last round of encoding that visited this branch. */
  round = 0
  /** The run that holds each key. It is built when it is first needed. */
  #runsByKey: Map<unknown, Run> | undefined

  constructor(place: Place, content: BranchContent, at: { readonly depth: number; readonly isInState: boolean }) {
    this.place = place
    this.content = content
    this.depth = at.depth
    this.isInState = at.isInState
    place.pages = this
  }

  /** Sets the initial runs, which are the leaves of `top`. */
  start(runs: readonly Run[], top: PageList): void {
    this.top = top
    this.#chain(undefined, runs, undefined)
    if (this.content.kind !== 'binary') this.assignKeys(runs, keysOf(this.content))
  }

  *runs(): Generator<Run> {
    for (let run: Run | undefined = this.first; run; run = run.next) yield run
  }

  /** The position of a run's first entry. */
  offsetOf(run: Run): number {
    let offset = 0
    for (let node: TreeNode = run; node.parent; node = node.parent) {
      for (const sibling of node.parent.children) {
        if (sibling === node) break
        offset += sibling.count
      }
    }
    return offset
  }

  /** The run with the entry that has this key, or in an array this property name. */
  runOf(key: unknown): Run | undefined {
    if (this.content.kind !== 'array') return this.#index.get(key)
    const index = rankOf(key)
    return index < this.top.count ? this.#runAt(index)[0] : undefined
  }

  /**
   * Updates the runs after the entry under `key` was set or deleted, and gives the runs that must be encoded again. A
   * change that it cannot track marks the branch as broken.
   */
  edited(key: unknown): Run[] {
    const { content, top } = this
    if (content.kind === 'binary') return this.break()
    if (content.kind === 'array') {
      const { length } = content.source as unknown[]
      const index = rankOf(key)
      if (key === 'length' && length < top.count) return this.spliced(length, top.count - length, 0)
      if (index < top.count) return [this.#runAt(index)[0]]
      if (key === 'length' || index < length) return this.spliced(top.count, 0, length - top.count)
      return typeof key === 'string' && isEnumerable(content.source, key) ? this.break() : []
    }
    const run = this.#index.get(key)
    const exists = hasEntry(content, key)
    if (run && !exists) {
      this.#index.delete(key)
      run.keys.splice(Number.isNaN(key) ? run.keys.findIndex(Number.isNaN) : run.keys.indexOf(key), 1)
      grow(run, -1)
    }
    return run ? [run] : exists ? [this.#add(key)] : []
  }

  /** As `edited`, for elements of an array that have been replaced by others. */
  spliced(start: number, removed: number, added: number): Run[] {
    if (this.content.kind !== 'array' || start + removed > this.top.count) return this.break()
    const [first, within] = start === this.top.count ? [this.last, this.last.count] : this.#runAt(start)
    const runs = [first]
    for (let run = first, left = removed, kept = within; ; kept = 0) {
      const taken = Math.min(left, run.count - kept)
      grow(run, -taken)
      left -= taken
      if (left === 0) break
      run = run.next as Run
      runs.push(run)
    }
    grow(first, added)
    return runs
  }

  break(): Run[] {
    this.isBroken = true
    return [this.first]
  }

  /** Whether the open runs still agree with the container's entries. With `inFull`, it checks all runs. */
  matches(inFull: boolean): boolean {
    const { content, top } = this
    if (this.isBroken || content.kind === 'binary') return !this.isBroken
    if (top.count === 0 || (sizeOf(content) ?? top.count) !== top.count) return false
    if (content.kind === 'array') {
      const array = content.source as unknown[]
      if (inFull && !isDense(array)) return false
      return this.stretches().every((runs) => hasAll(array, this.offsetOf(runs[0]), countOf(runs)))
    }
    if (!inFull) return [...this.open].every(({ keys }) => keys.every((key) => hasEntry(content, key)))
    const keys = keysOf(content)
    let at = 0
    for (const run of this.runs()) for (const key of run.keys) if (!Object.is(key, keys[at++])) return false
    return at === keys.length
  }

  /** The open runs, in groups of consecutive ones. */
  stretches(): Run[][] {
    const stretches: Run[][] = []
    for (const first of this.open) {
      if (first.previous && this.open.has(first.previous)) continue
      const runs: Run[] = []
      for (let run: Run | undefined = first; run && this.open.has(run); run = run.next) runs.push(run)
      stretches.push(runs)
    }
    return stretches
  }

  /** Distributes `keys` over `runs` by their counts. A run that has keys already keeps them. */
  assignKeys(runs: readonly Run[], keys: readonly unknown[]): void {
    if (this.content.kind === 'array' || this.content.kind === 'binary') return
    if (countOf(runs) !== keys.length) throw new Error('the container changed while it was read')
    let at = 0
    for (const run of runs) {
      if (run.keys.length === 0) {
        run.keys = keys.slice(at, at + run.count)
        if (this.#runsByKey) for (const key of run.keys) this.#runsByKey.set(key, run)
      }
      if (this.content.kind === 'fields') run.rank = rankOf(keys[at])
      at += run.count
    }
  }

  /** Replaces the consecutive runs `old` with `runs`. Each old run that is not kept must have `isRetired` set. */
  replace(old: readonly Run[], runs: readonly Run[], maker: PageMaker): void {
    let lists = new Set(old.map(({ parent }) => parent as PageList))
    for (const [at, run] of runs.entries()) {
      if (run.parent) continue
      const beside = runs[at - 1] ?? old[0]
      const { children } = beside.parent as PageList
      children.splice(children.lastIndexOf(beside) + (at > 0 ? 1 : 0), 0, run)
      run.parent = beside.parent
    }
    for (const list of lists) list.children = list.children.filter((run) => !(run as Run).isRetired)
    this.#chain(old[0].previous, runs, old[old.length - 1].next)
    for (const run of old) if (run.isRetired) run.retire()
    while (lists.size > 0) lists = new Set([...lists].flatMap((list) => this.#renew(list, maker) ?? []))
    while (this.top.children.length === 1 && this.top.children[0] instanceof PageList) {
      this.top = this.top.children[0]
      this.top.parent = undefined
    }
  }

  /**
   * Remakes the page of a list whose children have changed, and splits the list if it is too long. Gives its parent if
   * that must now be remade too.
   */
  #renew(list: PageList, maker: PageMaker): PageList | undefined {
    const { children, parent, page } = list
    const hasEntries = this.content.kind !== 'binary'
    if (children.length === page.pages.length && children.every((child, at) => child.page === page.pages[at])) return
    if (children.length > 0 && children.length <= MAX_LIST) return list.renew(maker, hasEntries).parent
    if (!parent) this.top = listOf(children, maker, hasEntries)
    else {
      const parts = children.length > 0 ? grouped(children) : []
      const at = parent.children.indexOf(list)
      const lists = parts.map((part) => new PageList(part).renew(maker, hasEntries))
      parent.children = [...parent.children.slice(0, at), ...lists, ...parent.children.slice(at + 1)]
      for (const made of lists) made.parent = parent
    }
    return parent
  }

  #chain(before: Run | undefined, runs: readonly Run[], after: Run | undefined): void {
    let previous = before
    for (const run of [...runs, after]) {
      if (previous) previous.next = run
      else this.first = run as Run
      if (run) run.previous = previous
      else this.last = previous as Run
      previous = run
    }
  }

  get #index(): Map<unknown, Run> {
    if (!this.#runsByKey) {
      this.#runsByKey = new Map()
      for (const run of this.runs()) for (const key of run.keys) this.#runsByKey.set(key, run)
    }
    return this.#runsByKey
  }

  /** An object lists its integer keys first, in their order. Any other new key comes last. */
  #add(key: unknown): Run {
    const rank = this.content.kind === 'fields' ? rankOf(key) : Number.POSITIVE_INFINITY
    let run = this.last
    if (rank === Number.POSITIVE_INFINITY) run.keys.push(key === 0 ? 0 : key)
    else {
      let node: TreeNode = this.top
      while (node instanceof PageList)
        node = node.children.findLast((child) => firstRun(child).rank <= rank) ?? node.children[0]
      run = node as Run
      run.keys.splice(run.keys.findLastIndex((other) => rankOf(other) < rank) + 1, 0, key)
    }
    this.#index.set(key, run)
    grow(run, 1)
    return run
  }

  /** The run with an element, and the element's position in it. */
  #runAt(index: number): [Run, number] {
    let node: TreeNode = this.top
    let within = index
    while (node instanceof PageList) {
      let at = 0
      for (; within >= node.children[at].count; at++) within -= node.children[at].count
      node = node.children[at]
    }
    return [node as Run, within]
  }
}

export function countOf(runs: readonly Run[]): number {
  return runs.reduce((sum, { count }) => sum + count, 0)
}

function grow(run: Run, by: number): void {
  for (let node: TreeNode | undefined = run; node; node = node.parent) node.count += by
}

function firstRun(node: TreeNode): Run {
  return node instanceof PageList ? firstRun(node.children[0]) : (node as Run)
}
