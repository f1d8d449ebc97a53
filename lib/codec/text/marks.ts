// The text of a value in pages has marks in it. Each is a byte that JSON never has, a letter and a 32-bit number.

import { Malformed } from './tags.js'

export const ESCAPE = 1
export const MARK_BYTES = 6

/** Stands for the text of the next linked page. In a list of pages, its number is how many entries that page holds. */
export const PAGE = 0x50
/** Stands for the index of an attachment, whose bytes follow. Its number is their length. */
export const BYTES = 0x42
/** Stands for the index of an attachment, whose bytes are in the next page. */
export const PAGED_BYTES = 0x41
/** Comes before a shared object. Its number is the object's label. */
export const LABEL = 0x28
/** Comes after a shared object. */
export const END_LABEL = 0x29
/** Stands for the object that has its number as a label. */
export const REFERENCE = 0x40

/** The letter of the mark at `at`, if there is one. */
export function markAt(bytes: Uint8Array, at: number): number | undefined {
  return bytes[at] === ESCAPE ? bytes[at + 1] : undefined
}

export function numberOfMark(bytes: Uint8Array, at: number): number {
  return (bytes[at + 2] | (bytes[at + 3] << 8) | (bytes[at + 4] << 16) | (bytes[at + 5] << 24)) >>> 0
}

/** Calls `visit` for each mark, with the offset at which the mark starts and the offset at which the text resumes. */
export function forEachMark(
  bytes: Uint8Array,
  visit: (letter: number, number: number, start: number, end: number) => void,
): void {
  for (let start = bytes.indexOf(ESCAPE); start >= 0; ) {
    const letter = bytes[start + 1]
    const number = numberOfMark(bytes, start)
    const end = start + MARK_BYTES + (letter === BYTES ? number : 0)
    if (!(end <= bytes.length)) throw new Malformed('a mark is cut short')
    visit(letter, number, start, end)
    start = bytes[end] === ESCAPE ? end : bytes[end + 1] === ESCAPE ? end + 1 : bytes.indexOf(ESCAPE, end)
  }
}

export function haveSameMarks(a: Uint8Array, b: Uint8Array): boolean {
  const [first, second] = [a, b].map((bytes) => {
    const marks: number[] = []
    forEachMark(bytes, (letter, number) => marks.push(letter, number))
    return marks.join()
  })
  return first === second
}
