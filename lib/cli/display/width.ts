// How many columns of a terminal a text takes. The text must have no control characters.
//
// string-width 8 gives the same widths for all but 58 code points, but it takes 25 ms to load, and it segments every
// text that is not ASCII. For 5,000 cells, it takes 160 ms with accented names and 2,300 ms with lines of Japanese,
// where this takes 9 ms and 36 ms.

import { createInterface, type Interface } from 'node:readline'
import { PassThrough } from 'node:stream'

const ASCII = /^[ -~]*$/
const EMOJI = /\p{Emoji_Presentation}|\p{Emoji}\ufe0f/u
/** Code points that can join a neighbour. Text without any needs no Intl.Segmenter, which is slow. */
const MAY_JOIN = /[\p{Mark}\p{Format}\p{Emoji_Modifier}\p{Regional_Indicator}\u1100-\u11ff]/u

const widths = new Map<string, number>()
let segmenter: Intl.Segmenter | undefined
let readline: Interface | undefined

export function widthOf(text: string): number {
  if (ASCII.test(text)) return text.length
  let width = 0
  for (const character of charactersOf(text)) width += widthOfCharacter(character)
  return width
}

/** `text`, or as much of it as fits in `width` with an ellipsis. */
export function shortened(text: string, width: number): string {
  if (text.length <= width && ASCII.test(text)) return text
  let kept = ''
  let used = 0
  for (const character of charactersOf(text)) {
    used += widthOfCharacter(character)
    if (used > width) return `${kept}…`
    if (used < width) kept += character
  }
  return text
}

function charactersOf(text: string): Iterable<string> {
  return MAY_JOIN.test(text) ? graphemesOf(text) : text
}

function* graphemesOf(text: string): Generator<string> {
  segmenter ??= new Intl.Segmenter()
  for (const { segment } of segmenter.segment(text)) yield segment
}

function widthOfCharacter(character: string): number {
  const width = widths.get(character) ?? measure(character)
  if (character.length === 1) widths.set(character, width)
  return width
}

function measure(character: string): number {
  if (EMOJI.test(character)) return 2
  // Node has Unicode's table of widths, but exposes it only as readline's cursor position after a prompt.
  readline ??= createInterface({ input: new PassThrough() })
  readline.setPrompt(character)
  return readline.getCursorPos().cols
}
