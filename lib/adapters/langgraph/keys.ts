// Keys are made of names in JSON, each followed by a slash. No such name starts another, whatever its characters.

import type { Shelf } from 'level-shelf'

export function pathOf(...names: unknown[]): string {
  return names.map((name) => `${JSON.stringify(name)}/`).join('')
}

/** The names that follow `prefix` in keys. It reads one key of each. */
export async function namesAfter(shelf: Shelf, prefix: string): Promise<string[]> {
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

/** The string that is written at `start`. */
function nameAt(key: string, start: number): string {
  let end = start + 1
  while (end < key.length && key[end] !== '"') end += key[end] === '\\' ? 2 : 1
  return JSON.parse(key.slice(start, end + 1))
}
