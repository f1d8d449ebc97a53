// Lines with any line ends, from bytes that arrive in chunks. Node's readline is not there in a browser.

import { bestEffort } from '../errors.js'
import { refusal } from './records.js'
import { type ByteSource, decodeText } from './text-decoding.js'

const LINE_BREAK = /\r\n?|\n/g

/** Gives the lines without their line breaks. */
export async function* decodeLines(source: ByteSource): AsyncGenerator<string> {
  let count = 0
  let unfinished = ''
  let afterReturn = false
  for await (const piece of decodeText(source)) {
    if (piece === '') continue
    const lines = piece.slice(afterReturn && piece[0] === '\n' ? 1 : 0).split(LINE_BREAK)
    afterReturn = piece.endsWith('\r')
    const first = bestEffort(() => unfinished + lines[0])
    if (first === undefined) {
      throw refusal({ name: source.name, line: count + 1 }, 'it is too long for one string', 'SHELF_TOO_LARGE')
    }
    lines[0] = first
    unfinished = lines.pop() as string
    count += lines.length
    yield* lines
  }
  if (unfinished !== '') yield unfinished
}

export function lineBreaksIn(text: string): number {
  let count = 0
  while (LINE_BREAK.test(text)) count++
  return count
}
