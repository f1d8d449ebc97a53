// Parsed JSON as text for a terminal.

import { isObject } from '../../codec/text/tags.js'
import { jsonString } from '../../escape.js'

/**
 * Writes JSON with unsafe characters escaped, and with numbers that the command reads back exactly. With a `margin` it
 * is indented, and each line after the first starts with that.
 */
export function render(node: unknown, margin?: string): string {
  if (typeof node === 'string') return jsonString(node)
  if (typeof node === 'number') return numeral(node)
  if (!isObject(node)) return String(node)

  const inner = margin === undefined ? undefined : `${margin}  `
  const colon = margin === undefined ? ':' : ': '
  const [open, close] = Array.isArray(node) ? '[]' : '{}'
  const parts = Array.isArray(node)
    ? node.map((item) => render(item, inner))
    : Object.entries(node).map(([name, field]) => jsonString(name) + colon + render(field, inner))
  if (margin === undefined || parts.length === 0) return open + parts.join(',') + close
  return `${open}\n${inner}${parts.join(`,\n${inner}`)}\n${margin}${close}`
}

function numeral(number: number): string {
  if (Object.is(number, -0)) return '-0'
  // In digits alone it would be read as a BigInt.
  return Math.abs(number) > Number.MAX_SAFE_INTEGER ? number.toExponential() : String(number)
}
