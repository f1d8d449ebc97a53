// Scalars as text that means the same under YAML 1.1 and 1.2. The library's writer serves one version at a time, and
// leaves some characters raw that act on a terminal.

import { escapeUnsafe, jsonString } from '../../escape.js'

/** Every number, time and indicator starts with something other than a letter, but for the words below. */
const PLAIN = /^[\p{L}/][\p{L}\p{M}\p{N} _./@+()',-]*$/u
const RESERVED = /^(?:y|n|yes|no|on|off|true|false|null|e[-+]?\d+)$/i
const NOT_FINITE: Record<string, string> = { NaN: '.nan', Infinity: '.inf', '-Infinity': '-.inf' }

export function spellString(text: string): string {
  if (PLAIN.test(text) && !text.endsWith(' ') && !RESERVED.test(text)) return text
  return jsonString(text)
    .replace(/\ufffe/g, '\\ufffe')
    .replace(/\uffff/g, '\\uffff')
}

/** Text of several lines as a literal block, unless it has a character or a space that would not show there. */
export function spellBlock(text: string, margin: string): string | undefined {
  if (!text.includes('\n') || /^\s| \n| $|\n\n$|[\ufffe\uffff]/.test(text)) return undefined
  const lines = text.replace(/\n$/, '').split('\n')
  if (lines.some((line) => escapeUnsafe(line) !== line)) return undefined
  return [text.endsWith('\n') ? '|' : '|-', ...lines.map((line) => line && margin + line)].join('\n')
}

export function spellNumber(number: number): string {
  if (Object.is(number, -0)) return '-0.0'
  if (!Number.isFinite(number)) return NOT_FINITE[number]
  // In digits alone a large one is an integer of another value to most readers, and YAML 1.1 needs the point.
  const text = Math.abs(number) > Number.MAX_SAFE_INTEGER ? number.toExponential() : String(number)
  return text.replace(/^(-?\d)e/, '$1.0e')
}
