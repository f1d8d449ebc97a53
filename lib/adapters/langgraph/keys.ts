// A key is a series of names, each written as JSON and followed by a slash. No name in that form is a prefix of
// another, whatever its characters.

import type { Shelf } from 'level-shelf'

export function pathOf(...names: unknown[]): string {
  return names.map((name) => `${JSON.stringify(name)}/`).join('')
}

/** The distinct names that follow `prefix` in the shelf's keys. It reads one key for each name. */
export async function namesAfter(shelf: Shelf, prefix: string): Promise<string[]> {
  const names: string[] = []
  for (let gt = prefix; ; ) {
    const [key] = await shelf.keys({ prefix, gt, limit: 1 }).all()
    if (key === undefined) return names
    const name = nameAt(key, prefix.length)
    names.push(name)
    // "0" is the character after the slash, so this bound is past every key with that name.
    gt = `${prefix}${pathOf(name).slice(0, -1)}0`
  }
}

/** The string that is written at `start`. */
function nameAt(key: string, start: number): string {
  let end = start + 1
  while (end < key.length && key[end] !== '"') end += key[end] === '\\' ? 2 : 1
  return JSON.parse(key.slice(start, end + 1))
}
