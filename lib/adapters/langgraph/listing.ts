// Finds which checkpoints there are, from their keys alone.

import type { Shelf } from 'level-shelf'
import { type Address, checkpointsIn } from './checkpoints.js'
import { nameAt, pathOf } from './keys.js'

/** Newest first. What `where` leaves out can be anything. It may give more than `limit`. */
export async function listAddresses(
  shelf: Shelf,
  where: Partial<Address>,
  before: string | undefined,
  limit: number,
): Promise<Address[]> {
  const addresses: Address[] = []
  for (const thread of where.thread === undefined ? await namesAfter(shelf, '') : [where.thread]) {
    for (const ns of where.ns === undefined ? await namesAfter(shelf, checkpointsIn(thread)) : [where.ns]) {
      const prefix = checkpointsIn(thread, ns)
      const only = where.id === undefined ? {} : { gte: prefix + where.id, lte: prefix + where.id }
      const earlier = before === undefined ? {} : { lt: prefix + before }
      for await (const key of shelf.keys({ prefix, ...only, ...earlier, reverse: true, limit })) {
        addresses.push({ thread, ns, id: key.slice(prefix.length) })
      }
    }
  }
  return addresses.sort((a, b) => (a.id < b.id ? 1 : a.id > b.id ? -1 : 0))
}

/** The names that follow `prefix` in keys. It reads one key of each. */
async function namesAfter(shelf: Shelf, prefix: string): Promise<string[]> {
  const names: string[] = []
  for (let gt = prefix; ; ) {
    const [key] = await shelf.keys({ prefix, gt, limit: 1 }).all()
    if (key === undefined) return names
    const name = nameAt(key, prefix.length)
    names.push(name)
    // The character after the slash, so this is past every key with that name.
    gt = `${prefix}${pathOf(name).slice(0, -1)}0`
  }
}
