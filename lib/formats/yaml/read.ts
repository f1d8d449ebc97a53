// YAML as values that a shelf can store. docs/csv-yaml.md has the rules.

import { isScalar } from 'yaml'
import type { Changes } from '../import-summary.js'
import { YamlSource } from './source.js'
import { ValueBuilder } from './values.js'

export interface YamlFile {
  /** The value of each document that is not empty. */
  readonly documents: unknown[]
  /** The line of an item, or of its key. `path` starts with the index of the document. */
  lineOf(path: readonly (string | number)[]): number | undefined
}

export function readYaml(text: string, name: string, changes: Changes): YamlFile {
  const source = new YamlSource(text, name, changes)
  const values = new ValueBuilder(source)
  const documents: unknown[] = []
  const starts = new Map<unknown, number>()
  values.offsets.set(documents, starts)
  for (const { contents } of source.documents()) {
    if (!contents || (isScalar(contents) && contents.value === null && contents.source === '')) continue
    starts.set(documents.length, contents.range[0])
    documents.push(values.document(contents))
  }
  return {
    documents,
    lineOf(path) {
      let value: unknown = documents
      let offset: number | undefined
      for (const step of path) {
        offset = values.offsets.get(value)?.get(Array.isArray(value) ? Number(step) : step)
        if (offset === undefined) break
        value = value instanceof Map ? value.get(step) : (value as Record<string, unknown>)[step]
      }
      return offset === undefined ? undefined : source.lineAt(offset)
    },
  }
}
