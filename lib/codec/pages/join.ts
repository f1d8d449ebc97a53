// Joins the pages of a value into the very payload that it would be without them.

import type { Page, Paged } from '../../store/page.js'
import { NO_BLOBS, type Payload } from '../../store/record.js'
import { UnsharedBytes } from '../built-ins/binary.js'
import { JsonWriter } from '../encode/json-writer.js'
import { BYTES, END_LABEL, ESCAPE, forEachMark, LABEL, PAGE, PAGED_BYTES, REFERENCE } from '../text/marks.js'
import { Malformed, UnknownKind } from '../text/tags.js'
import { leavesOf } from './page-lists.js'

export interface Joined extends Payload {
  /** The label of each entry of the graph, if the text is one. */
  readonly labels: readonly (number | undefined)[]
  /** For each list that was left out, the text of its items, page by page. */
  readonly lists: readonly (readonly Uint8Array[])[]
}

const OPEN_LIST = 0x5b
/**
 * Values that take the place of a mark's letter: `NONE` at the end of a page, and `LIST` for a list that is left out.
 */
const [NONE, LIST] = [0, 1]
/** No mark takes more bytes than this once it is replaced by JSON. */
const MARK_TEXT_BYTES = 32

/**
 * Throws `Malformed`. The result may be decoded only once, as its large attachments become the memory of the decoded
 * objects. With `leavesLists`, a JSON array whose pages have no marks is left out, and is written as
 * `[{"$":"list","v":INDEX}]`.
 */
export function join(tree: Paged, leavesLists = false): Joined {
  return new PageJoiner(tree, leavesLists).run()
}

/**
 * Splits the text into pieces, each of which ends at a mark or at the end of its page. The arrays below are indexed by
 * piece.
 */
class PageJoiner {
  readonly #sources: Uint8Array[] = []
  readonly #starts: number[] = []
  readonly #ends: number[] = []
  readonly #letters: number[] = []
  /**
   * The number in each piece's mark. For a `LABEL` mark it is instead the index of the piece with the matching
   * `END_LABEL`, and that piece's number is the label.
   */
  readonly #numbers: number[] = []
  #textBytes = 0
  readonly #attachments: Uint8Array[] = []
  readonly #lists: Uint8Array[][] = []
  readonly #leavesLists: boolean
  /** For each label, the piece that ends with its `LABEL` mark. */
  readonly #labelled = new Map<number, number>()
  readonly #open: number[] = []

  constructor(tree: Paged, leavesLists: boolean) {
    this.#leavesLists = leavesLists
    this.#add(tree)
    if (this.#open.length > 0) throw new Malformed('a label does not end')
  }

  run(): Joined {
    const letters = this.#letters
    const numbers = this.#numbers
    const out = new JsonWriter(this.#textBytes + MARK_TEXT_BYTES * (letters.length + 1))
    const blobs: Uint8Array[] = []
    const indexes = this.#sharedPieces()
    const isGraph = indexes.includes(0)
    /** The piece with each entry's label. The value itself may have none. */
    const table = [letters[0] === LABEL && this.#ends[0] === 0 ? 0 : -1]
    const refer = (piece: number): void => {
      if (indexes[piece] === 0 && piece !== table[0]) indexes[piece] = table.push(piece) - 1
      out.ascii('{"$":"ref","v":')
      out.number(indexes[piece])
      out.ascii('}')
    }
    if (isGraph) out.ascii('{"$":"graph","v":[')
    for (let index = 0; index < table.length; index++) {
      if (index > 0) out.ascii(',')
      const last = table[index] < 0 ? letters.length - 1 : numbers[table[index]]
      for (let piece = table[index] + 1; piece <= last; piece++) {
        out.copy(this.#sources[piece], this.#starts[piece], this.#ends[piece])
        const letter = letters[piece]
        if (letter === BYTES) out.number(blobs.push(this.#attachments[numbers[piece]]) - 1)
        else if (letter === LIST) out.ascii(`{"$":"list","v":${numbers[piece]}}`)
        else if (letter === REFERENCE) refer(numbers[piece])
        else if (letter === LABEL && indexes[piece] >= 0) {
          refer(piece)
          piece = numbers[piece]
        }
      }
    }
    if (isGraph) out.ascii(']}')
    return {
      text: out.toText(),
      blobs: blobs.length > 0 ? blobs : NO_BLOBS,
      labels: isGraph ? table.map((piece) => (piece < 0 ? undefined : numbers[numbers[piece]])) : [],
      lists: this.#lists,
    }
  }

  /** Points each reference at the piece with its label. Gives 0 for those pieces, and -1 for all others. */
  #sharedPieces(): Int32Array {
    const indexes = new Int32Array(this.#letters.length).fill(-1)
    for (let piece = 0; piece < indexes.length; piece++) {
      if (this.#letters[piece] !== REFERENCE) continue
      const target = this.#labelled.get(this.#numbers[piece])
      if (target === undefined) throw new Malformed('a reference has no object')
      this.#numbers[piece] = target
      indexes[target] = 0
    }
    return indexes
  }

  #add({ bytes, pages }: Paged): void {
    let at = 0
    let linked = 0
    forEachMark(bytes, (letter, number, start, end) => {
      const piece = this.#piece(bytes, at, start, letter, number)
      at = end
      if (letter === PAGE || letter === PAGED_BYTES) {
        const page = pages[linked++]
        if (!page) throw new Malformed('a mark has no page')
        if (letter === PAGED_BYTES) this.#attach(piece, bytesOf(page))
        else if (!(this.#leavesLists && bytes[start - 1] === OPEN_LIST && this.#leaveOut(piece, page))) this.#add(page)
      } else if (letter === BYTES) this.#attach(piece, bytes.subarray(end - number, end))
      else if (letter === LABEL) this.#beginLabel(piece, number)
      else if (letter === END_LABEL) this.#endLabel(piece)
      else if (letter !== REFERENCE) throw new UnknownKind('a mark in its pages is of no known kind')
    })
    this.#piece(bytes, at, bytes.length, NONE, 0)
    if (linked < pages.length) throw new Malformed('a page is not used')
  }

  #piece(source: Uint8Array, start: number, end: number, letter: number, number: number): number {
    this.#textBytes += end - start
    this.#sources.push(source)
    this.#starts.push(start)
    this.#ends.push(end)
    this.#numbers.push(number)
    return this.#letters.push(letter) - 1
  }

  #attach(piece: number, bytes: Uint8Array): void {
    this.#letters[piece] = BYTES
    this.#numbers[piece] = this.#attachments.push(bytes) - 1
  }

  #leaveOut(piece: number, top: Page): boolean {
    const texts = leavesOf(top).map(({ bytes }) => bytes)
    if (texts.some((bytes) => bytes.includes(ESCAPE))) return false
    this.#letters[piece] = LIST
    this.#numbers[piece] = this.#lists.push(texts) - 1
    return true
  }

  #beginLabel(piece: number, label: number): void {
    if (this.#labelled.size === this.#labelled.set(label, piece).size) throw new Malformed('a label is there twice')
    this.#open.push(piece)
  }

  #endLabel(piece: number): void {
    const first = this.#open.pop()
    if (first === undefined) throw new Malformed('a label does not begin')
    this.#numbers[piece] = this.#numbers[first]
    this.#numbers[first] = piece
  }
}

function bytesOf(top: Page): Uint8Array {
  const pieces = leavesOf(top)
  const whole = new UnsharedBytes(pieces.reduce((sum, { size }) => sum + size, 0))
  let at = 0
  for (const { bytes } of pieces) {
    whole.set(bytes, at)
    at += bytes.length
  }
  return whole
}
