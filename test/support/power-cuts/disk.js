// A disk that remembers every change to its files and every sync, and builds the states that a power cut could leave.
// It promises only what POSIX does: syncing a file does not sync its name, and unsynced changes arrive in any order.

import { linkSync, lstatSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'

/** A file, or with `names` a directory. Its changes are in order, each with the time `at` which it was made. */
class Inode {
  changes = []
  /** Each covers the changes before `began`, from `ended` on. `site` is where our code asked for it. */
  syncs = []
  size = 0

  constructor(isDirectory) {
    this.names = isDirectory ? new Map() : undefined
  }
}

export class Disk {
  root = new Inode(true)
  inodes = [this.root]
  /** What happened at each time, as a kind of event. */
  events = []
  /** The times at which the system had written everything back. */
  #writebacks = []

  /** A disk with the content of `directory`. Only the files whose paths match `unsynced` are not on it yet. */
  static copyOf(directory, unsynced) {
    const disk = new Disk()
    const files = []
    const known = new Map()
    const add = (parent, path) => {
      for (const name of readdirSync(path)) {
        const stats = lstatSync(join(path, name))
        const isNew = !known.has(stats.ino)
        if (isNew) known.set(stats.ino, disk.create(stats.isDirectory()))
        disk.rename(parent, [[name, known.get(stats.ino)]], 'copy')
        if (stats.isDirectory()) add(known.get(stats.ino), join(path, name))
        else if (isNew) files.push([known.get(stats.ino), join(path, name)])
      }
    }
    add(disk.root, directory)
    for (const isLate of [false, true]) {
      for (const [inode, path] of files) {
        if (isLate === (unsynced?.test(path) ?? false)) disk.write(inode, 0, readFileSync(path), 'copy')
      }
      if (!isLate) disk.writeBack()
    }
    return disk
  }

  get now() {
    return this.events.length
  }

  tick(kind) {
    return this.events.push(kind)
  }

  create(isDirectory) {
    this.inodes.push(new Inode(isDirectory))
    return this.inodes.at(-1)
  }

  /** Atomically gives names in a directory to other inodes, or to none. */
  rename(directory, names, kind) {
    assign(directory.names, names)
    directory.changes.push({ at: this.tick(kind), names })
  }

  write(file, offset, bytes, kind) {
    file.size = Math.max(file.size, offset + bytes.length)
    file.changes.push({ at: this.tick(kind), offset, bytes, size: file.size })
  }

  truncate(file, size, kind) {
    file.size = size
    file.changes.push({ at: this.tick(kind), size })
  }

  sync(inode, began, site, kind) {
    inode.syncs.push({ began, ended: this.tick(kind), site })
  }

  writeBack() {
    this.#writebacks.push(this.tick('writeback'))
  }

  /** An inode's changes up to `time`, as those that are on the disk and the rest. Syncs from `without` do not count. */
  split(inode, time, without) {
    const syncs = inode.syncs.filter(({ ended, site }) => ended <= time && (!without || site !== without))
    const limit = Math.max(0, ...syncs.map(({ began }) => began), ...this.#writebacks.filter((at) => at <= time))
    const changes = inode.changes.filter(({ at }) => at <= time)
    return { synced: changes.filter(({ at }) => at <= limit), unsynced: changes.filter(({ at }) => at > limit) }
  }

  /** The inodes that are in the tree at `time` and have unsynced changes, with their paths. */
  unsyncedAt(time, without, inode = this.root, path = '') {
    const { synced, unsynced } = this.split(inode, time, without)
    const children = inode.names ? [...namesAfter([...synced, ...unsynced])] : []
    return [
      ...(unsynced.length > 0 ? [{ inode, path }] : []),
      ...children.flatMap(([name, child]) => this.unsyncedAt(time, without, child, join(path, name))),
    ]
  }

  /**
   * Makes `directory` what a cut at `time` could leave. `fateOf` says for each inode whether its unsynced changes are
   * all `kept`, all `lost`, or `mixed` by `random`.
   */
  build(directory, { time, fateOf, random, without }) {
    const built = new Map()
    const make = (inode, path) => {
      if (built.has(inode)) return linkSync(built.get(inode), path)
      const { synced, unsynced } = this.split(inode, time, without)
      const fate = unsynced.length > 0 ? fateOf(inode) : 'lost'
      if (inode.names) {
        mkdirSync(path, { recursive: true })
        const kept = unsynced.filter(() => fate === 'kept' || (fate === 'mixed' && random(2)))
        for (const [name, child] of namesAfter([...synced, ...kept])) make(child, join(path, name))
        return
      }
      built.set(inode, path)
      if (fate === 'mixed') writeFileSync(path, mix(synced, unsynced, random))
      else writeFileSync(path, contentAfter(fate === 'kept' ? [...synced, ...unsynced] : synced))
    }
    make(this.root, directory)
  }
}

function assign(directory, names) {
  for (const [name, inode] of names) {
    if (inode) directory.set(name, inode)
    else directory.delete(name)
  }
}

function namesAfter(changes) {
  const directory = new Map()
  for (const { names } of changes) assign(directory, names)
  return directory
}

function contentAfter(changes, size = changes.at(-1)?.size ?? 0) {
  const content = Buffer.alloc(size)
  for (const change of changes) applyWithin(content, change, 0, size)
  return content
}

/** Makes the part of a change that is from `start` to `end`. With `asZeros`, its room is taken and its bytes are not. */
function applyWithin(content, { offset, bytes, size }, start, end, asZeros = false) {
  const [from, to] = [Math.max(start, offset ?? size), Math.min(end, bytes ? offset + bytes.length : end)]
  if (from >= to) return
  if (bytes && !asZeros) bytes.copy(content, from, from - offset, to - offset)
  else content.fill(0, from, to)
}

/** The file has any size that it has had, and each page is as it was at any moment, or has zeros for its new bytes. */
function mix(synced, unsynced, random) {
  const sizes = [synced.at(-1)?.size ?? 0, ...unsynced.map(({ size }) => size)]
  const pageBytes = random(4) ? 4096 : 512
  let size = random(3) ? sizes.at(-1) : sizes[random(sizes.length)]
  if (!random(4)) size = Math.max(Math.min(...sizes), size - (size % pageBytes))
  const content = contentAfter(synced, size)
  const pages = Math.ceil(size / pageBytes)
  const oneIn = [2, 8, pages][random(3)]
  for (let start = 0; start < size; start += pageBytes) {
    const end = Math.min(size, start + pageBytes)
    const fault = random(oneIn) ? 'none' : ['old', 'zeroed', 'stale'][random(3)]
    const count = fault === 'old' ? 0 : fault === 'stale' ? random(unsynced.length) : unsynced.length
    for (let at = 0; at < count; at++) applyWithin(content, unsynced[at], start, end, fault === 'zeroed')
  }
  return content
}
