// Runs the writers of JSON, YAML and CSV without a shelf.

import { toExportForm } from '../../lib/codec/export/export-form.js'
import { Codec } from '../../lib/codec/index.js'
import { Losses } from '../../lib/formats/plain/losses.js'

const codec = new Codec({})

/** Tells apart any two values that a shelf does, by their order of keys and shared references too. */
export const exportFormOf = (value) => toExportForm(codec.encode(value, 'k'), 'k')

export async function* recordsOf(entries) {
  for (const [key, value] of entries) yield { key, node: JSON.parse(exportFormOf(value)) }
}

export async function written(writer, entries) {
  const losses = new Losses()
  let text = ''
  for await (const piece of writer(recordsOf(entries), losses)) text += `${piece}\n`
  return { text, losses: losses.list() }
}
