// Keys are made of names in JSON, each followed by a slash. No such name starts another, whatever its characters.

export function pathOf(...names: unknown[]): string {
  return names.map((name) => `${JSON.stringify(name)}/`).join('')
}

/** The string that is written at `start`. */
export function nameAt(key: string, start: number): string {
  let end = start + 1
  while (end < key.length && key[end] !== '"') end += key[end] === '\\' ? 2 : 1
  return JSON.parse(key.slice(start, end + 1))
}
