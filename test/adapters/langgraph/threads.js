// What the tests of the saver share.

import { emptyCheckpoint } from '@langchain/langgraph-checkpoint'
import { ShelfSaver } from '../../../lib/adapters/langgraph/index.js'
import { place } from '../../support/fixture.js'

// Tracing would send every step over the network. Child processes inherit this.
for (const name of Object.keys(process.env)) if (/^LANG(?:SMITH|CHAIN)_/.test(name)) delete process.env[name]

export const METADATA = { source: 'loop', step: 0, parents: {} }

export const thread = (thread_id = 'thread', more = {}) => ({ configurable: { thread_id, ...more } })

/** A saver on a new shelf. `reopen()` gives another, which has only the directory to go by. */
export async function savers(options) {
  const { open, location } = place(options)
  const opened = { location }
  opened.reopen = async (more) => {
    opened.shelf = await open(more)
    opened.saver = new ShelfSaver(opened.shelf)
    return opened.saver
  }
  await opened.reopen()
  return opened
}

/** Puts a checkpoint after `parent`, in which all of `values` are new. */
export function put(saver, parent, values, version = 1) {
  const versions = Object.fromEntries(Object.keys(values).map((channel) => [channel, version]))
  const checkpoint = { ...emptyCheckpoint(), channel_values: values, channel_versions: versions }
  return saver.put(parent, checkpoint, METADATA, versions)
}

export const valuesAt = async (saver, config) => (await saver.get(config)).channel_values

/** The characters of all records, as an export has them. */
export const sizeOf = async (shelf) => (await shelf.export().all()).slice(1).join('').length

export async function all(iterable) {
  const items = []
  for await (const item of iterable) items.push(item)
  return items
}

/** Enough for a list to be cut into pieces. */
export const padding = () => Array.from({ length: 12 }, (_, at) => `${at}`.padEnd(300, '.'))
