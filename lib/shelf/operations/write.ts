import { requireIterable } from '../../arguments.js'
import { isObjectLike, type KeyOf, owned } from '../../codec/index.js'
import { describe } from '../../errors.js'
import { type Awaitable, andThen } from '../../ordering/awaitable.js'
import type { Change, KeyChange } from '../../store/change.js'
import { requireStorable, within } from '../../store/ids.js'
import type { Content, Stored } from '../../store/page.js'
import { isPresent, type Utf8Text } from '../../store/record.js'
import type { Written } from '../../store/store.js'
import type { CommitPlan, Plan } from '../commit/attempt.js'
import { assertOpenForWriting, type Context, call, callTogether } from '../context/context.js'
import { expiryIn, ttlOf } from '../expiry/ttl.js'
import { KeyCounter } from './count.js'
import { select } from './range.js'
import { afterSavingDefaults } from './read.js'

/** How many entries of one `setMany` are looked at for values that are inside each other. */
const MAX_WATCHED = 2000

export function set(context: Context, key: string, value: unknown, options: unknown): Awaitable<void> {
  assertOpenForWriting(context)
  return write(context, [changeFor(context, key, value, expiryIn(ttlOf(options)))])
}

export function setMany(context: Context, entries: unknown, options: unknown): Awaitable<void> {
  assertOpenForWriting(context)
  requireIterable(entries, 'the entries, such as Object.entries(object),')
  const expiry = expiryIn(ttlOf(options))
  const changes: KeyChange[] = []
  const keys = new Map<unknown, string>(Array.isArray(entries) ? entries.slice(0, MAX_WATCHED).map(byValue) : [])
  const keyOf: KeyOf = (raw) => keys.get(raw) ?? context.live?.keyOf(raw)
  for (const entry of entries) {
    if (!Array.isArray(entry) || entry.length !== 2) {
      throw new TypeError(`entry ${changes.length} must be a [key, value] pair, not ${describe(entry)}`)
    }
    const isWatched = changes.length < MAX_WATCHED
    changes.push(changeFor(context, entry[0], entry[1], expiry, isWatched ? keyOf : undefined))
    if (isWatched && !Array.isArray(entries)) keys.set(...byValue(entry))
  }
  return write(context, changes)
}

function byValue(entry: unknown): [unknown, string] {
  return Array.isArray(entry) ? [entry[1], entry[0]] : [undefined, '']
}

/** A cache passes a `commit` of its own, which also updates the order of its keys. */
export function remove(context: Context, key: string, commit = context.commits.overwriteAsPlanned): Awaitable<boolean> {
  assertOpenForWriting(context)
  const id = context.namespace.idOf(key)
  context.autosave?.saveBeforeWrite((edited) => edited === id)
  return callTogether(context, context.namespace, id, (ids) =>
    afterSavingDefaults(context, () => removeAll(context, ids, commit)),
  )
}

function removeAll({ store }: Context, ids: readonly string[], commit: CommitPlan): Awaitable<boolean[]> {
  const changes = ids.map((id) => ({ id, record: undefined }))
  let existed: boolean[] = []
  const plan: Plan = (reads) =>
    andThen(store.readMany(ids), (records) => {
      for (const [at, id] of ids.entries()) reads.saw(id, records[at])
      existed = ids.map((id, at) => isPresent(id, records[at]) && ids.indexOf(id) === at)
      return changes
    })
  return andThen(commit(plan, changes), () => existed)
}

export function removeMany(context: Context, keys: unknown): Awaitable<void> {
  assertOpenForWriting(context)
  requireIterable(keys, 'the keys')
  const deletions = Array.from(keys, (key) => ({ id: context.namespace.idOf(key), record: undefined }))
  return write(context, deletions)
}

export function clear(context: Context, range: unknown): Awaitable<void> {
  assertOpenForWriting(context)
  const selection = select(context.namespace.prefix, range)
  if (selection.limit === Number.POSITIVE_INFINITY) return write(context, [{ clear: selection.bounds }])

  context.autosave?.saveBeforeWrite()
  const plan: Plan = async (reads) => {
    const deletions: Change[] = []
    const counter = new KeyCounter(context, reads.view(selection.bounds))
    reads.ranges.push(selection.bounds)
    await counter.view.during(() => counter.count(selection, (id) => deletions.push({ id, record: undefined })))
    return deletions
  }
  return call(context, () => afterSavingDefaults(context, () => context.commits.overwriteAsPlanned(plan)))
}

function write(context: Context, changes: readonly Change[]): Awaitable<void> {
  const { queue, schema, commits, store, live, autosave, expiry } = context
  autosave?.saveBeforeWrite((id) =>
    changes.some((change) => ('id' in change ? change.id === id : within(change.clear, id))),
  )
  let isCommitted = false
  const commit = (): Written => {
    isCommitted = true
    return commits.overwrite(changes)
  }
  const written = queue.run(() => schema.ifValid(changes, commit))
  if (!isCommitted) live?.reconciler.delayed(changes)
  // Waiting for the write already slows the caller down.
  const paced = written ?? store.pace()
  const sweeping = expiry.pace()
  return sweeping ? andThen(paced, () => sweeping) : paced
}

/** A value that is encoded ahead of its write. Pass it as the value of the key that it was encoded for. */
export class Encoded {
  readonly content: Content

  constructor(content: Content) {
    this.content = owned(content)
  }
}

/** Encodes and seals a value as it is now, to be stored. `keyOf` knows the other keys' values that may be in it. */
export function changeFor(
  { namespace, serializer, live }: Context,
  key: string,
  value: unknown,
  expiry: number,
  keyOf = live?.keyOf,
): KeyChange {
  const id = namespace.idOf(key)
  requireStorable(key, 'key')
  const encode = (): Content | Utf8Text =>
    value instanceof Encoded ? value.content : serializer.encodeToSeal(id, key, value)
  const content = keyOf && isObjectLike(value) ? serializer.codec.copies.watch(key, value, keyOf, encode) : encode()
  const record = serializer.seal(id, content, expiry)
  if (live && isObjectLike(value)) return { id, record, expiry, value }
  return { id, record, expiry }
}

/** The content that reading the key gives after this change. */
export function contentOf({ serializer }: Context, { id, record }: KeyChange): Stored {
  return serializer.unseal(id, record as Uint8Array)
}
