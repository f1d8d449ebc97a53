import { type Codec, haveSamePages, type MergedDefaults, Serializer, toExportForm } from '../../codec/index.js'
import { bestEffort } from '../../errors.js'
import type { Cipher } from '../../platform/index.js'
import { addressOf } from '../../store/ids.js'
import type { Content } from '../../store/page.js'
import type { Edit } from '../../store/sharing/contract.js'
import { merge } from '../merge/merge.js'
import { conflictError } from './conflicts.js'

interface Merging {
  readonly codec: Codec
  readonly merged: MergedDefaults
  /** Throws if the schema of the opener that merges refuses a value. */
  assertValid(id: string, value: unknown): void
  report(error: unknown): void
}

/** Gives what to store, if anything, for edits that another opener has left at its exit, to a key that now holds `stored`. */
export function mergeLeftEdit(
  { codec, merged, assertValid, report }: Merging,
  { id, base, ours, isNew }: Omit<Edit, 'sent'>,
  stored: Content | undefined,
  cipher: Cipher | undefined,
): Content | undefined {
  if (haveSamePages(ours, base)) return undefined
  if (stored ? haveSamePages(stored, base) : isNew) return ours
  const key = addressOf(id)?.key as string
  const serializer = new Serializer(codec, cipher, merged)
  const decode = (content: Content): unknown => serializer.valueIn(id, key, content)
  let cause: unknown
  try {
    if (stored) {
      const theirs = decode(stored)
      const { value, conflicts } = merge(decode(base), decode(ours), theirs, codec)
      merged.passOn(id, theirs, value)
      const content = serializer.encode(id, key, value)
      assertValid(id, value)
      for (const conflict of conflicts) report(conflictError(key, conflict))
      return content
    }
  } catch (error) {
    cause = error
  }
  report(conflictError(key, { path: '', value: bestEffort(() => decode(ours)) ?? storedForm(ours, key) }, cause))
  return undefined
}

/** For a value whose classes this opener lacks. */
function storedForm(content: Content, key: string): unknown {
  return bestEffort(() => JSON.parse(toExportForm(content, key)))
}
