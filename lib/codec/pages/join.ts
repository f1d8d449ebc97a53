// Joins the pages of a value into the very payload that it would be without them.

import { readUtf8 } from '../../platform/bytes.js'
import type { Paged } from '../../store/page.js'
import { NO_BLOBS, type Payload } from '../../store/record.js'
import { SpareBytes } from '../built-ins/binary.js'
import { JsonWriter } from '../encode/json-writer.js'
import { BYTES, END_LABEL, forEachMark, LABEL, PAGE, PAGED_BYTES, REFERENCE } from '../text/marks.js'
import { Malformed, UnknownKind } from '../text/tags.js'

export interface Joined extends Payload {
  /** The label of each entry of the graph, if the text is one. */
  readonly labels: readonly (number | undefined)[]
}

/** Throws `Malformed`. Its attachments are to be decoded once: large ones become the memory of their objects. */
export function join(tree: Paged): Joined {
  return new Joining(tree).run()
}

class Joining {
  /** The text without its marks. */
  readonly #text: JsonWriter
  /** For each mark but those for pages of text: its letter, its number and its offset in that text. */
  readonly #letters: number[] = []
  readonly #numbers: number[] = []
  readonly #offsets: number[] = []
  readonly #attachments: Uint8Array[] = []
  /** By label, the position of its mark among those. */
  readonly #labelled = new Map<number, number>()
  readonly #open: number[] = []

  constructor(tree: Paged) {
    this.#text = new JsonWriter(tree.size)
    this.#add(tree)
  }

  run(): Joined {
    const { bytes, length } = this.#text
    if (this.#open.length > 0) throw new Malformed('a label does not end')
    if (this.#letters.length === 0) return { text: readUtf8(bytes, 0, length), blobs: NO_BLOBS, labels: [] }

    const out = new JsonWriter(length + 24 * this.#letters.length + 24)
    const blobs: Uint8Array[] = []
    const indexes = this.#sharedMarks()
    const isGraph = indexes.includes(0)
    /** The mark of each entry's label. The value itself may have none. */
    const table = [this.#letters[0] === LABEL && this.#offsets[0] === 0 ? 0 : -1]
    const refer = (mark: number): void => {
      if (indexes[mark] === 0 && mark !== table[0]) indexes[mark] = table.push(mark) - 1
      out.ascii('{"$":"ref","v":')
      out.number(indexes[mark])
      out.ascii('}')
    }
    if (isGraph) out.ascii('{"$":"graph","v":[')
    for (const [index, first] of table.entries()) {
      if (index > 0) out.ascii(',')
      const last = first < 0 ? this.#letters.length : this.#numbers[first]
      let at = this.#offsets[first] ?? 0
      for (let mark = first + 1; mark < last; at = this.#offsets[mark++]) {
        out.copy(bytes, at, this.#offsets[mark])
        const letter = this.#letters[mark]
        if (letter === BYTES) out.number(blobs.push(this.#attachments[this.#numbers[mark]]) - 1)
        else if (letter === REFERENCE) refer(this.#numbers[mark])
        else if (letter === LABEL && indexes[mark] >= 0) {
          refer(mark)
          mark = this.#numbers[mark]
        }
      }
      out.copy(bytes, at, this.#offsets[last] ?? length)
    }
    if (isGraph) out.ascii(']}')
    const labels = isGraph ? table.map((mark) => (mark < 0 ? undefined : this.#numbers[this.#numbers[mark]])) : []
    return { text: readUtf8(out.bytes, 0, out.length), blobs, labels }
  }

  /** Points each reference at the mark of its label. Gives 0 for those marks, and -1 for all others. */
  #sharedMarks(): Int32Array {
    const indexes = new Int32Array(this.#letters.length).fill(-1)
    for (const [mark, letter] of this.#letters.entries()) {
      if (letter !== REFERENCE) continue
      const target = this.#labelled.get(this.#numbers[mark])
      if (target === undefined) throw new Malformed('a reference has no object')
      this.#numbers[mark] = target
      indexes[target] = 0
    }
    return indexes
  }

  #add({ bytes, pages }: Paged): void {
    let at = 0
    let linked = 0
    forEachMark(bytes, (letter, number, start, end) => {
      this.#text.copy(bytes, at, start)
      at = end
      if (letter === PAGE || letter === PAGED_BYTES) {
        const page = pages[linked++]
        if (!page) throw new Malformed('a mark has no page')
        if (letter === PAGE) this.#add(page)
        else this.#note(BYTES, this.#attachments.push(bytesOf(page)) - 1)
      } else if (letter === BYTES) this.#note(BYTES, this.#attachments.push(bytes.subarray(end - number, end)) - 1)
      else if (letter === REFERENCE) this.#note(letter, number)
      else if (letter === LABEL) this.#beginLabel(number)
      else if (letter === END_LABEL) this.#endLabel()
      else throw new UnknownKind('a mark in its pages is of no known kind')
    })
    this.#text.copy(bytes, at)
    if (linked < pages.length) throw new Malformed('a page is not used')
  }

  #beginLabel(label: number): void {
    const mark = this.#note(LABEL, label)
    if (this.#labelled.size === this.#labelled.set(label, mark).size) throw new Malformed('a label is there twice')
    this.#open.push(mark)
  }

  /** The label moves to the mark that ends it, and the one that begins it points there. */
  #endLabel(): void {
    const first = this.#open.pop()
    if (first === undefined) throw new Malformed('a label does not begin')
    this.#numbers[first] = this.#note(END_LABEL, this.#numbers[first])
  }

  #note(letter: number, number: number): number {
    this.#offsets.push(this.#text.length)
    this.#numbers.push(number)
    return this.#letters.push(letter) - 1
  }
}

function bytesOf(top: Paged): Uint8Array {
  const pieces: Uint8Array[] = []
  const gather = ({ bytes, pages }: Paged): void => {
    if (pages.length === 0) pieces.push(bytes)
    else pages.forEach(gather)
  }
  gather(top)
  const whole = new SpareBytes(pieces.reduce((sum, { length }) => sum + length, 0))
  pieces.reduce((at, piece) => {
    whole.set(piece, at)
    return at + piece.length
  }, 0)
  return whole
}
