// The records of a store's items and namespaces. Each has a number, by which a search gives them in the order in which
// they were first put. docs/internals/langgraph.md has the layout.

import type { Item } from '@langchain/langgraph-checkpoint'
import type { Transaction } from 'level-shelf'
import type { Capture } from './capture.js'
import { pathOf } from './keys.js'
import { type Packed, setPacked, unpack } from './packing.js'

export interface Change {
  readonly namespace: string[]
  readonly key: string
  /** `null` deletes the item. */
  readonly value: Capture | null
}

interface StoredItem extends Packed<Item['value']> {
  key: string
  createdAt: number
  updatedAt: number
}

/** The index record of an item's key. With it, an item can be replaced even if its value can no longer be read. */
interface StoredKey {
  number: number
  createdAt: number
}

interface StoredNamespace {
  labels: string[]
  number: number
}

const namespaceKey = (labels: string[]): string => `namespace/${pathOf(...labels)}`
const itemsIn = (labels: string[]): string => `item/${pathOf(...labels)}#`
const itemKey = (labels: string[], number: number): string => itemsIn(labels) + String(number).padStart(16, '0')
const indexKey = (labels: string[], key: string): string => `key/${pathOf(...labels)}#${key}`

export async function getItem(tx: Transaction, namespace: string[], key: string): Promise<Item | null> {
  const found = (await tx.get(indexKey(namespace, key))) as StoredKey | undefined
  return found ? itemOf(namespace, await tx.get(itemKey(namespace, found.number))) : null
}

/** The items in the namespace `prefix`, and in all namespaces below it. */
export async function* itemsUnder(tx: Transaction, prefix: string[]): AsyncGenerator<Item> {
  for (const namespace of await namespacesUnder(tx, prefix)) {
    for await (const record of tx.values({ prefix: itemsIn(namespace) })) yield itemOf(namespace, record)
  }
}

export async function namespacesUnder(tx: Transaction, prefix: string[]): Promise<string[][]> {
  const records = (await tx.values({ prefix: namespaceKey(prefix) }).all()) as StoredNamespace[]
  return records.sort((a, b) => a.number - b.number).map(({ labels }) => labels)
}

function itemOf(namespace: string[], record: unknown): Item {
  const { key, createdAt, updatedAt } = record as StoredItem
  return {
    value: unpack(record as StoredItem),
    key,
    namespace: [...namespace],
    createdAt: new Date(createdAt),
    updatedAt: new Date(updatedAt),
  }
}

export async function applyChanges(tx: Transaction, changes: readonly Change[]): Promise<void> {
  for (const { namespace, key, value } of changes) {
    const found = (await tx.get(indexKey(namespace, key))) as StoredKey | undefined
    if (value) {
      const updatedAt = Date.now()
      const { number, createdAt } = found ?? (await addKey(tx, namespace, key, updatedAt))
      await setPacked(tx, itemKey(namespace, number), value, { key, createdAt, updatedAt })
    } else if (found) {
      await Promise.all([tx.delete(indexKey(namespace, key)), tx.delete(itemKey(namespace, found.number))])
    }
  }
  for (const { namespace, value } of changes) {
    if (value || (await tx.keys({ prefix: itemsIn(namespace), limit: 1 }).all()).length > 0) continue
    await tx.delete(namespaceKey(namespace))
  }
}

async function addKey(tx: Transaction, labels: string[], key: string, createdAt: number): Promise<StoredKey> {
  const number = (((await tx.get('count')) as number | undefined) ?? 0) + 1
  await Promise.all([tx.set('count', number), tx.set(indexKey(labels, key), { number, createdAt })])
  if (!(await tx.has(namespaceKey(labels)))) await tx.set(namespaceKey(labels), { labels, number })
  return { number, createdAt }
}
