import type { RunnableConfig } from '@langchain/core/runnables'
import {
  BaseCheckpointSaver,
  type ChannelVersions,
  type Checkpoint,
  type CheckpointListOptions,
  type CheckpointMetadata,
  type CheckpointTuple,
  getCheckpointId,
  type PendingWrite,
  WRITES_IDX_MAP,
} from '@langchain/langgraph-checkpoint'
import type { Shelf } from 'level-shelf'
import { type AnyShelf, countOr, requireArray, requireObject, requireOnlyShelf, requireString } from './arguments.js'
import { capture } from './capture.js'
import {
  type Address,
  configOf,
  getCheckpoint,
  type Header,
  latestId,
  listAddresses,
  type NewWrite,
  putCheckpoint,
  putWrites,
  type StoredWrite,
} from './checkpoints.js'
import { Digester } from './digester.js'
import { isEqual } from './filter.js'
import { ItemCache } from './item-cache.js'
import { pathOf } from './keys.js'

/**
 * A LangGraph checkpointer that keeps its threads in a shelf, in the namespace `langgraph.threads`. Values come back
 * exactly, or the write is refused. A list that grows from step to step costs only its new items.
 */
export class ShelfSaver extends BaseCheckpointSaver {
  // The shelf is used only through transactions. They give copies in every mode, and keep none of the graph's objects.
  readonly #shelf: Shelf
  readonly #cache = new ItemCache()
  readonly #digester = new Digester(this.#cache)

  /** The shelf stays yours to use and to close. */
  constructor(shelf: AnyShelf)
  constructor(...args: [AnyShelf]) {
    super()
    requireOnlyShelf('ShelfSaver', args)
    this.#shelf = args[0].namespace('langgraph.threads')
  }

  /** Reads the checkpoint that `config` names, or else the newest of its thread. Gives `undefined` if there is none. */
  async getTuple(config: RunnableConfig): Promise<CheckpointTuple | undefined> {
    const { thread, ns = '', id } = addressIn(config)
    if (thread === undefined) return undefined
    return this.#shelf.transaction(async (tx) => {
      const found = id ?? (await latestId(tx, thread, ns))
      return found === undefined ? undefined : getCheckpoint(tx, { thread, ns, id: found }, this.#cache)
    })
  }

  /** Streams checkpoints, newest first. With no `thread_id` or no `checkpoint_ns`, it has those of every one. */
  async *list(config: RunnableConfig, options: CheckpointListOptions = {}): AsyncGenerator<CheckpointTuple> {
    const where = addressIn(config)
    requireObject(options, 'the options of list')
    const before = options.before ? addressIn(options.before).id : undefined
    let remaining = countOr(Number.POSITIVE_INFINITY, options.limit, 'limit')
    requireObject(options.filter ?? {}, 'filter')
    const filter = Object.entries(options.filter ?? {})
    const wanted = (metadata: object): boolean =>
      filter.every(([key, value]) => isEqual(Reflect.get(metadata, key), value))

    const limit = filter.length > 0 ? Number.POSITIVE_INFINITY : remaining
    for (const address of await listAddresses(this.#shelf, where, before, limit)) {
      if (remaining === 0) return
      const tuple = await this.#shelf.transaction((tx) => getCheckpoint(tx, address, this.#cache, wanted))
      if (!tuple) continue
      remaining--
      yield tuple
    }
  }

  /** Stores a checkpoint atomically, as it is at the call, and resolves to the config that names it. */
  async put(
    config: RunnableConfig,
    checkpoint: Checkpoint,
    metadata: CheckpointMetadata,
    newVersions: ChannelVersions,
  ): Promise<RunnableConfig> {
    const { thread, ns = '', id: parent } = addressIn(config)
    requireThread(thread)
    requireObject(checkpoint, 'the checkpoint')
    const { channel_values, ...rest } = checkpoint
    requireString(rest.id, 'checkpoint.id')
    requireObject(channel_values, 'checkpoint.channel_values')
    requireObject(rest.channel_versions, 'checkpoint.channel_versions')
    requireObject(metadata, 'metadata')
    requireObject(newVersions, 'newVersions')

    // Every channel is looked at, and not only those in `newVersions`, as a node may have edited a value in place.
    const channels = Object.entries(channel_values).map(([name, value]) => {
      const version = Object.hasOwn(rest.channel_versions, name) ? (rest.channel_versions[name] ?? null) : null
      // LangGraph's contract has a saver leave out a value that is neither new nor carried over from anywhere.
      const onlyIfStored = version !== null && parent === undefined && !Object.hasOwn(newVersions, name)
      return { name, version, value: this.#digester.digest(value), onlyIfStored }
    })
    const header = capture({ checkpoint: rest, metadata, parent } satisfies Header)
    const address = { thread, ns, id: rest.id }
    await this.#shelf.transaction((tx) => putCheckpoint(tx, address, header, channels))
    return configOf(address)
  }

  /** Stores what a task wrote after the checkpoint that `config` names, atomically and as it is at the call. */
  async putWrites(config: RunnableConfig, writes: PendingWrite[], taskId: string, taskPath = ''): Promise<void> {
    const { thread, ns = '', id } = addressIn(config)
    requireThread(thread)
    requireString(id, 'configurable.checkpoint_id')
    requireArray(writes, 'writes')
    requireString(taskId, 'taskId')
    requireString(taskPath, 'taskPath')

    const captured = writes.map((write, position): NewWrite => {
      requireArray(write, 'a write')
      const [channel, value] = write
      requireString(channel, 'the channel of a write')
      const index = Object.hasOwn(WRITES_IDX_MAP, channel) ? WRITES_IDX_MAP[channel] : position
      const stored: StoredWrite = { task: taskId, path: taskPath, index, channel, value }
      return { index, captured: this.#digester.capture(stored) }
    })
    await this.#shelf.transaction((tx) => putWrites(tx, { thread, ns, id }, taskId, captured))
  }

  /** Deletes all that a thread has stored, with its subgraphs, atomically. */
  async deleteThread(threadId: string): Promise<void> {
    requireString(threadId, 'the thread id')
    await this.#shelf.clear({ prefix: pathOf(threadId) })
  }
}

function addressIn(config: RunnableConfig): Partial<Address> {
  requireObject(config, 'the config')
  const optional = (value: unknown, name: string): string | undefined => {
    if (value === undefined || value === null) return undefined
    requireString(value, `configurable.${name}`)
    return value
  }
  return {
    thread: optional(config.configurable?.thread_id, 'thread_id'),
    ns: optional(config.configurable?.checkpoint_ns, 'checkpoint_ns'),
    id: optional(getCheckpointId(config) || undefined, 'checkpoint_id'),
  }
}

function requireThread(thread: string | undefined): asserts thread is string {
  if (thread !== undefined) return
  throw new TypeError(
    "a checkpoint needs a thread. Use: graph.invoke(input, { configurable: { thread_id: 'a name' } })",
  )
}
