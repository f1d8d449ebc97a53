// Plays what strace has recorded of one process, with all its threads, onto a `Disk`.

import { readFileSync } from 'node:fs'
import { basename, dirname, relative } from 'node:path'

const CALLS =
  '/^(open|openat|close|write|pwrite64|ftruncate|fsync|fdatasync|bind|(rename|unlink|link|mkdir)(at2?)?|rmdir)$'

/** The flags that record a program in the file `output`. */
export function straceFlags(output) {
  return ['-f', '--seccomp-bpf', '-qq', '-xx', '-s', '50000000', '-e', `trace=${CALLS}`, '-o', output]
}

/**
 * `root` is the directory that `disk` stands for. `hear` gets each line that the program printed, as it printed it. The
 * line `sync DESCRIPTOR SITE` says where the next sync of that descriptor comes from.
 */
export function play(output, root, disk, hear) {
  const player = new Player(root, disk, hear)
  const unfinished = new Map()
  for (const line of readFileSync(output, 'latin1').split('\n')) {
    const [, thread, resumed, text] = /^(\d+) +(<\.\.\. \w+ resumed>)?(.*)$/s.exec(line) ?? []
    if (!text) continue
    const start = resumed ? unfinished.get(thread) : { text: '', began: disk.now }
    // Another thread can be given the number before the end of this call is printed.
    if (!resumed && text.startsWith('close(')) player.forget(Number.parseInt(text.slice(6), 10))
    if (text.endsWith(' <unfinished ...>')) unfinished.set(thread, { ...start, text: text.slice(0, -17) })
    else {
      const [, name, args, result] = /^(\w+)\((.*)\) += (\d+)/s.exec(start.text + text) ?? []
      if (name) player.call(name, args, Number(result), start.began)
    }
  }
}

const bytesOf = (quoted) => Buffer.from(quoted.slice(1, quoted.lastIndexOf('"')).replaceAll('\\x', ''), 'hex')

class Player {
  #open = new Map()
  #sites = new Map()

  constructor(root, disk, hear) {
    Object.assign(this, { root, disk, hear })
  }

  forget(descriptor) {
    this.#open.delete(descriptor)
  }

  call(call, text, result, began) {
    const args = text.split(', ')
    const name = call.replace(/at2?$|64$/, '')
    if (name === 'bind') return this.#bind(/sun_path=("[^"]*")/.exec(text)?.[1])
    if (['write', 'pwrite', 'ftruncate', 'fsync', 'fdatasync'].includes(name)) {
      return this.#onDescriptor(name, Number(args[0]), args, result, began)
    }
    const paths = args.flatMap((arg, at) => (arg.startsWith('"') ? this.#resolve(args[at - 1], bytesOf(arg)) : []))
    const [from, to] = paths.map((path) => this.#find(path))
    if (name === 'open') return this.#opened(paths[0], from, text, result)
    if (!from) return
    const kind = this.#kind(name, paths.at(-1))
    if (name === 'mkdir') this.disk.rename(from.parent, [[from.name, this.disk.create(true)]], kind)
    if (name === 'unlink' || name === 'rmdir') this.disk.rename(from.parent, [[from.name]], kind)
    if (name === 'link' && to) this.disk.rename(to.parent, [[to.name, from.inode]], kind)
    if (name !== 'rename') return
    if (from.parent !== to.parent) throw new Error(`a rename between directories is not modelled: ${paths}`)
    this.disk.rename(to.parent, [[from.name], [to.name, from.inode]], kind)
  }

  /** A socket's file is left as an empty one, which refuses connections in the same way. */
  #bind(quoted) {
    const path = quoted && this.#resolve(undefined, bytesOf(quoted))
    const found = path && this.#find(path)
    if (found) this.disk.rename(found.parent, [[found.name, this.disk.create(false)]], 'bind')
  }

  #opened(path, found, flags, descriptor) {
    const inode = found && (found.inode ?? this.disk.create(false))
    if (found && !found.inode) this.disk.rename(found.parent, [[found.name, inode]], this.#kind('create', path))
    if (inode?.size > 0 && flags.includes('O_TRUNC')) this.disk.truncate(inode, 0, this.#kind('truncate', path))
    this.#open.set(descriptor, { path, inode, offset: flags.includes('O_APPEND') ? inode?.size : 0 })
  }

  #onDescriptor(name, descriptor, args, result, began) {
    if (descriptor === 1) return this.#said(bytesOf(args[1]).toString().trimEnd())
    const file = this.#open.get(descriptor)
    const site = this.#sites.get(descriptor)
    if (name.endsWith('sync')) this.#sites.delete(descriptor)
    if (!file?.inode) return
    const kind = this.#kind(name, file.path)
    if (name.endsWith('sync')) return this.disk.sync(file.inode, began, site, site ? `${kind} from ${site}` : kind)
    if (name === 'ftruncate') return this.disk.truncate(file.inode, Number(args[1]), kind)
    const bytes = bytesOf(args[1]).subarray(0, result)
    this.disk.write(file.inode, name === 'pwrite' ? Number(args[3]) : file.offset, bytes, kind)
    if (name === 'write') file.offset += result
  }

  #said(line) {
    const [, descriptor, site] = /^sync (\d+) (.*)/.exec(line) ?? []
    if (site) this.#sites.set(Number(descriptor), site)
    else this.hear(line)
  }

  #resolve(base, bytes) {
    const pathOf = (descriptor) => this.#open.get(Number(descriptor))?.path ?? '/unknown'
    const path = bytes.toString().replace(/^\/proc\/self\/fd\/(\d+)/, (_, descriptor) => pathOf(descriptor))
    return path.startsWith('/') ? path : `${pathOf(base)}/${path}`
  }

  /** Gives `undefined` for a path that is not on the disk. */
  #find(path) {
    if (path === this.root) return { inode: this.disk.root }
    const parent = path.startsWith(`${this.root}/`) ? this.#find(dirname(path))?.inode : undefined
    return parent && { parent, name: basename(path), inode: parent.names.get(basename(path)) }
  }

  #kind(call, path) {
    return `${call} ${relative(this.root, path).replace(/[\da-f]{20}|\d+/g, 'N')}`
  }
}
