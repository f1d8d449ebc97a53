// Writes and stores exit files, which have what an opener could not get stored before it exited.
// docs/internals/format.md has the layout.

import { withDerived } from '../../../derived/index.js'
import { reasonOf, ShelfError } from '../../../errors.js'
import type { Cipher } from '../../../platform/index.js'
import type { Operation, Write } from '../../../store/backend.js'
import { Batch } from '../../../store/batch.js'
import type { LocalStore } from '../../../store/local-store.js'
import { type Content, sealContent } from '../../../store/page.js'
import { contentOfWrite } from '../../../store/pages/load.js'
import { pack, unpack } from '../../../store/pages/packing.js'
import { isPresent, isSound } from '../../../store/record.js'
import type { Edit, LeftEdit } from '../../../store/sharing.js'
import { hasVersion } from '../protocol/check-conditions.js'
import { lastApplied, lastAppliedWrite } from '../protocol/entries.js'
import { check, decodeMessage, encodeMessage } from '../protocol/messages.js'
import { type Commit, migratedSince } from '../protocol/service.js'
import type { ExitFile, ExitFiles } from '../protocol/transport.js'
import type { KeyVersion } from '../protocol/versions.js'

export interface UnstoredWrites {
  /** The file's own commit number, which is higher than that of any commit by this opener. */
  readonly number: number
  /** The unconditional commits that have not been answered. */
  readonly commits: readonly Pick<Commit, 'number' | 'operations'>[]
  /** The number of the conditional commit in flight, or `Number.MAX_SAFE_INTEGER` if there is none. */
  readonly sent: number
  readonly edits: readonly Edit[]
  readonly requires?: Commit['requires']
}

/** Merges the edits in an exit file with what their keys hold now. */
export interface ExitEditsMerger {
  /** Gives what to store for each edit, if anything, and reports the conflicts. */
  merge(edits: readonly LeftEdit[], cipher: Cipher | undefined): Promise<(Content | undefined)[]>
  report(error: unknown): void
}

type Head = [
  number: number,
  sent: number,
  commits: [number: number, length: number][],
  areNew: boolean[],
  requires?: KeyVersion,
]

export function encodeExitFile(
  { number, commits, sent, edits, requires }: UnstoredWrites,
  cipher: Cipher | undefined,
): Uint8Array {
  const lengths = commits.map((commit): Head[2][0] => [commit.number, commit.operations.length])
  const head: Head = [number, sent, lengths, edits.map(({ isNew }) => isNew)]
  if (requires) head.push(requires)
  const contents = edits.flatMap(({ id, ours, base, sent }) =>
    [ours, base, sent].map((content) => ({ id, record: content && sealContent(id, content, 0, cipher) })),
  )
  return encodeMessage(head, pack([...commits.flatMap(({ operations }) => operations), ...contents], cipher, true))
}

/** Applies an exit file through `commit`, unless that was done before. Resolves to whether it can be removed. */
export async function storeExitFile(
  file: ExitFile,
  store: LocalStore,
  exitEdits: ExitEditsMerger,
  commit: (commit: Commit) => Promise<unknown> | undefined,
): Promise<boolean> {
  const bytes = file.read()
  if (!bytes) return false
  const setAside = (error: ShelfError): false => {
    exitEdits.report(error)
    if (!store.backend.isPrivateCopy) file.setAside()
    return false
  }
  const what = `the edits that an opener left at its exit, in ${file.name},`
  let unstored: UnstoredWrites
  try {
    unstored = await decodeExitFile(bytes, store.backend.cipher)
  } catch (cause) {
    return setAside(
      new ShelfError('SHELF_CORRUPT', `${what} are damaged and were not stored: ${reasonOf(cause)}`, { cause }),
    )
  }
  const applied = await lastApplied(store, file.session)
  const { number } = unstored
  if (applied < number && !(await hasVersion(store, unstored.requires))) {
    return setAside(migratedSince(store.backend.name, `${what} were not stored`))
  }
  await (applied < number
    ? commit({ number, operations: await operationsFor(unstored, applied, store, exitEdits) })
    : store.flush())
  return true
}

/** Applies all exit files, for an unshared store or a reader's private copy. */
export async function storeExitFiles(files: ExitFiles, store: LocalStore, exitEdits: ExitEditsMerger): Promise<void> {
  for (const file of files.list()) {
    const isStored = await storeExitFile(file, store, exitEdits, ({ number, operations }) =>
      store.commit([...operations, lastAppliedWrite(file.session, number)], false),
    )
    if (!isStored || store.backend.isPrivateCopy) continue
    await store.sync()
    file.remove()
  }
}

async function decodeExitFile(bytes: Uint8Array, cipher: Cipher | undefined): Promise<UnstoredWrites> {
  const message = decodeMessage(bytes)
  const [number, sent, lengths, areNew, requires] = message.head as Head
  check(message.operations.every(isIntact))
  const operations = await unpack(message.operations, cipher, { readMany: (ids) => ids.map(() => undefined) })
  const commits = lengths.map(([commit, length]) => ({ number: commit, operations: operations.splice(0, length) }))
  check(operations.length === 3 * areNew.length)
  const edits = areNew.map((isNew, at) => {
    const writes = operations.slice(3 * at, 3 * at + 3) as Write[]
    const [ours, base, sent] = writes.map(({ id, record }) => record && contentOfWrite(id, record, cipher))
    check(ours !== undefined && base !== undefined)
    return { id: writes[0].id, ours, base, sent, isNew }
  })
  return { number, commits, sent, edits, requires }
}

export function isIntact(operation: Operation): boolean {
  return 'clear' in operation || !operation.record || isSound(operation.id, operation.record)
}

async function operationsFor(
  unstored: UnstoredWrites,
  applied: number,
  store: LocalStore,
  exitEdits: ExitEditsMerger,
): Promise<Operation[]> {
  const { cipher } = store.backend
  const batch = new Batch(unstored.commits.flatMap(({ number, operations }) => (number > applied ? operations : [])))
  const edits: LeftEdit[] = []
  for (const edit of unstored.edits) {
    const { id } = edit
    const sent = applied >= unstored.sent ? edit.sent : undefined
    try {
      const write = batch.find(id)
      const written = isPresent(id, write?.record) ? contentOfWrite(id, write.record, cipher) : undefined
      const stored = write ? written : await store.checked.load(id)
      edits.push({ ...edit, ...(sent && { base: sent, isNew: false }), stored })
    } catch (error) {
      exitEdits.report(error)
    }
  }
  const merged = (edits.length > 0 ? await exitEdits.merge(edits, cipher) : []).flatMap((content, at) => {
    const { id, stored } = edits[at]
    return content ? { id, record: sealContent(id, content, stored?.expiry ?? 0, cipher) } : []
  })
  // The commits already include their derived entries. Only the merged edits lack them.
  return batch.operations.concat(withDerived(merged, store))
}
