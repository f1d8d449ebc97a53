// The records of checkpoints and of their pending writes. docs/internals/langgraph.md has the layout.

import type { RunnableConfig } from '@langchain/core/runnables'
import {
  type ChannelVersions,
  type Checkpoint,
  type CheckpointMetadata,
  type CheckpointPendingWrite,
  type CheckpointTuple,
  compareWritesSortKeys,
  maxChannelVersion,
  TASKS,
} from '@langchain/langgraph-checkpoint'
import type { Shelf, Transaction } from 'level-shelf'
import type { Capture } from './capture.js'
import type { DigestedCapture } from './digester.js'
import type { ItemCache } from './item-cache.js'
import { namesAfter, pathOf } from './keys.js'
import { type Packed, setPacked, unpack } from './packing.js'
import { ThreadValues } from './thread-values.js'

/** Which checkpoint is meant. */
export interface Address {
  readonly thread: string
  readonly ns: string
  readonly id: string
}

/** A checkpoint without the values of its channels. */
export interface Header {
  checkpoint: Omit<Checkpoint, 'channel_values'>
  metadata: CheckpointMetadata
  parent: string | undefined
}

export interface NewChannel {
  readonly name: string
  readonly version: ChannelVersions[string] | null
  readonly value: DigestedCapture
  /** If this is set, the channel is left out unless a value with this version is stored already. */
  readonly onlyIfStored: boolean
}

export interface NewWrite {
  /** Its place among the task's writes, or a negative number for an error, an interrupt and the like. */
  readonly index: number
  /** The capture of a `StoredWrite`. */
  readonly captured: Capture
}

export interface StoredWrite {
  task: string
  path: string
  index: number
  channel: string
  value: unknown
}

interface StoredCheckpoint extends Packed<Header> {
  channels: [name: string, version: NewChannel['version'], digest: string][]
}

const checkpointsIn = (thread: string, ...ns: [string?]): string => `${pathOf(thread)}checkpoint/${pathOf(...ns)}`

/** The id is not quoted as the other names are, so that keys sort in the order of their ids. */
const checkpointKey = ({ thread, ns, id }: Address): string => checkpointsIn(thread, ns) + id

const writesOf = ({ thread, ns, id }: Address): string => `${pathOf(thread)}write/${pathOf(ns, id)}`

const valuesOf = ({ thread, ns }: Address, channel: string, version: NewChannel['version']): string =>
  `${pathOf(thread)}value/${pathOf(ns, channel, version)}`

export function configOf({ thread, ns, id }: Address): RunnableConfig {
  return { configurable: { thread_id: thread, checkpoint_ns: ns, checkpoint_id: id } }
}

/** `header` is the capture of a `Header`. */
export async function putCheckpoint(
  tx: Transaction,
  address: Address,
  header: Capture,
  channels: readonly NewChannel[],
): Promise<void> {
  const values = await ThreadValues.forWriting(tx, address.thread)
  const put = async ({ name, version, value, onlyIfStored }: NewChannel): Promise<StoredCheckpoint['channels']> => {
    const prefix = valuesOf(address, name, version)
    if (onlyIfStored && (await tx.keys({ prefix, limit: 1 }).all()).length === 0) return []
    // Two forks count up to the same version, and an edit in place keeps the version. The digest tells them apart.
    const key = prefix + values.salted(value.digest)
    if (!(await tx.has(key))) await values.set(key, value)
    return [[name, version, value.digest]]
  }
  const stored = (await Promise.all(channels.map(put))).flat()
  await setPacked(tx, checkpointKey(address), header, { channels: stored })
}

export async function putWrites(tx: Transaction, address: Address, task: string, writes: NewWrite[]): Promise<void> {
  const values = await ThreadValues.forWriting(tx, address.thread)
  const put = async ({ index, captured }: NewWrite): Promise<void> => {
    const key = writesOf(address) + pathOf(task) + index
    // A task that runs again keeps its first results, but has its latest error or interrupt.
    if (index < 0 || !(await tx.has(key))) await values.set(key, captured)
  }
  await Promise.all(writes.map(put))
}

export async function latestId(tx: Transaction, thread: string, ns: string): Promise<string | undefined> {
  const prefix = checkpointsIn(thread, ns)
  const [key] = await tx.keys({ prefix, reverse: true, limit: 1 }).all()
  return key?.slice(prefix.length)
}

/**
 * Lists checkpoints, newest first. A field that `where` leaves out matches anything. `limit` applies to each thread and
 * namespace, so the result may be longer.
 */
export async function listAddresses(
  shelf: Shelf,
  where: Partial<Address>,
  before: string | undefined,
  limit: number,
): Promise<Address[]> {
  const addresses: Address[] = []
  for (const thread of where.thread === undefined ? await namesAfter(shelf, '') : [where.thread]) {
    for (const ns of where.ns === undefined ? await namesAfter(shelf, checkpointsIn(thread)) : [where.ns]) {
      const prefix = checkpointsIn(thread, ns)
      const only = where.id === undefined ? {} : { gte: prefix + where.id, lte: prefix + where.id }
      const earlier = before === undefined ? {} : { lt: prefix + before }
      for await (const key of shelf.keys({ prefix, ...only, ...earlier, reverse: true, limit })) {
        addresses.push({ thread, ns, id: key.slice(prefix.length) })
      }
    }
  }
  return addresses.sort((a, b) => (a.id < b.id ? 1 : a.id > b.id ? -1 : 0))
}

/** Gives `undefined` if there is no such checkpoint, or if its metadata is not `wanted`. */
export async function getCheckpoint(
  tx: Transaction,
  address: Address,
  cache: ItemCache,
  wanted: (metadata: CheckpointMetadata) => boolean = () => true,
): Promise<CheckpointTuple | undefined> {
  const record = (await tx.get(checkpointKey(address))) as StoredCheckpoint | undefined
  if (!record) return undefined
  const { checkpoint: header, metadata, parent } = unpack(record)
  if (!wanted(metadata)) return undefined

  const values = await ThreadValues.forReading(tx, address.thread, cache)
  const read = async ([name, version, digest]: StoredCheckpoint['channels'][number]): Promise<[string, unknown]> => [
    name,
    await values.get(valuesOf(address, name, version) + values.salted(digest)),
  ]
  const [entries, pendingWrites] = await Promise.all([
    Promise.all(record.channels.map(read)),
    getWrites(tx, values, address),
  ])
  const checkpoint = { ...header, channel_values: Object.fromEntries(entries) }
  const tuple = { config: configOf(address), checkpoint, metadata, pendingWrites }
  if (parent === undefined) return tuple

  const parentAddress = { ...address, id: parent }
  if (checkpoint.v < 4) addSends(checkpoint, await getWrites(tx, values, parentAddress))
  return { ...tuple, parentConfig: configOf(parentAddress) }
}

/** Gives a checkpoint's pending writes, in the order in which the graph applies them. */
async function getWrites(tx: Transaction, values: ThreadValues, address: Address): Promise<CheckpointPendingWrite[]> {
  const records = (await tx.values({ prefix: writesOf(address) }).all()) as Packed<StoredWrite>[]
  const writes = await Promise.all(records.map((record) => values.restore(record)))
  writes.sort((a, b) => compareWritesSortKeys([a.path, a.task, a.index], [b.path, b.task, b.index]))
  return writes.map(({ task, channel, value }) => [task, channel, value])
}

/** Before its version 4, LangGraph kept a checkpoint's Sends among the writes of its parent. */
function addSends({ channel_values, channel_versions }: Checkpoint, parentWrites: CheckpointPendingWrite[]): void {
  const versions = Object.values(channel_versions)
  channel_values[TASKS] = parentWrites.filter(([, channel]) => channel === TASKS).map(([, , send]) => send)
  channel_versions[TASKS] = versions.length > 0 ? maxChannelVersion(...versions) : 1
}
