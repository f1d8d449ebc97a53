// Runs the callback of `update`, which may edit its copy or return a new value. A callback that does both is refused,
// as the result of `(list) => list.push(x)` was never meant to be stored.

import { deepCopy, isObjectLike, type Serializer, sameContent } from '../../codec/index.js'
import { describe, quote } from '../../errors.js'
import { objectsUnder } from '../../live/proxies/children.js'
import { unwrap } from '../../live/proxies/unwrap.js'
import { WatchedCopy } from '../../live/watched-copy.js'
import { type Awaitable, andThen, fromProgram, recovering } from '../../ordering/awaitable.js'
import type { Content } from '../../store/page.js'
import type { Payload } from '../../store/record.js'

export interface UpdateCallback {
  readonly id: string
  readonly key: string
  readonly callback: (value: unknown) => unknown
}

/** The value that a callback starts from. */
export interface Start {
  readonly content: Content | undefined
  readonly copy: unknown
  /** What `copy` encodes to before any edit. */
  readonly pristine: Payload | undefined
}

const ARROW_WITHOUT_PARAMETERS = /^(?:async\s*)?\(\s*\)\s*=>/

/** Gives the value to store. */
export function runCallback(serializer: Serializer, call: UpdateCallback, start: Start): Awaitable<unknown> {
  const { id, key, callback } = call
  const { content, copy, pristine } = start
  return andThen(fromProgram(callback(copy)), (value) => {
    if (value === undefined) return copy
    serializer.defaults.passOn(id, copy, value)
    if (value === copy || !isObjectLike(copy) || !pristine) return value
    const edited = serializer.tryEncode(id, key, copy)
    if (!edited || !sameContent(edited, pristine)) throw editedAndReturned(key, 'edited', value)
    return isDoubtful(serializer, callback, copy, value)
      ? runWatched(serializer, call, content as Content, value)
      : value
  })
}

/** Whether `value` could come from an edit that changed nothing, as `(set) => set.delete(x)` gives `false`. */
function isDoubtful(
  { codec }: Serializer,
  callback: UpdateCallback['callback'],
  copy: object,
  value: unknown,
): boolean {
  const source = (): string => Function.prototype.toString.call(callback)
  if (!isObjectLike(value)) return !ARROW_WITHOUT_PARAMETERS.test(source())
  if (Array.isArray(value) && value.length === 0 && source().includes('splice')) return true
  return objectsUnder(copy, codec).has(value)
}

function runWatched(
  serializer: Serializer,
  call: UpdateCallback,
  content: Content,
  first: unknown,
): Awaitable<unknown> {
  const { id, key, callback } = call
  const watched = new WatchedCopy(serializer.valueIn(id, key, content) as object, serializer.codec)
  // The callback may fail only because it is given proxies, as structuredClone does.
  const second = recovering(
    () => fromProgram(callback(watched.value)),
    () => undefined,
  )
  return andThen(second, (value) => {
    if (watched.wasEdited) throw editedAndReturned(key, 'tried to edit', first)
    const isFlagOrCount = typeof first === 'boolean' || typeof first === 'number'
    if (watched.wasPartlyUnwatched && isFlagOrCount) throw editedAndReturned(key, 'may have tried to edit', first)
    return value === undefined ? first : deepCopy(value, unwrap)
  })
}

function editedAndReturned(key: string, edited: string, value: unknown): TypeError {
  return new TypeError(
    `the callback of update(${quote(key)}) ${edited} its copy and returned ${describe(value)}, so nothing was ` +
      'stored. Either return the new value, or edit the copy and return nothing: (list) => { list.push(x) }',
  )
}
