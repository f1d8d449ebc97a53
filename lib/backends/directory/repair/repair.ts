import { derivedKindOf, withDerived } from '../../../derived/index.js'
import { quote, ShelfError } from '../../../errors.js'
import { readUtf8 } from '../../../platform/bytes.js'
import { pathOf } from '../../../platform/files.js'
import { FORMAT, type Header, type Problem, type Report } from '../../../store/backend.js'
import {
  addressOf,
  compareIds,
  HEADER_ID,
  JOURNAL_ID,
  PAGE_PREFIX,
  PAGED_PREFIX,
  VERSION_ID,
} from '../../../store/ids.js'
import { expiryOf, hasLinks, isSound, recordProblem, unseal, unsealLinked } from '../../../store/record.js'
import { tooNew } from '../../abstract-level/failures.js'
import { parseHeader } from '../../abstract-level/header.js'
import { FEED_PREFIX } from '../../shared/protocol/entries.js'
import { buildDirectory } from '../build-new-shelf.js'
import { BulkLoader } from '../bulk-loader.js'
import { positionIn } from '../journal/position.js'
import { copyExitFiles } from '../sharing/exit-files.js'
import { type DamagedDirectory, openDamagedDirectory } from './damaged-directory.js'
import { COUNT_IN_DOUBT, COUNT_LOST, COUNT_RESTORED, restoreMigrationCount } from './migration-count.js'
import { type Candidate, NewestVersions } from './newest-versions.js'
import { PageCopier } from './page-copier.js'
import { salvageBacklog } from './salvage-backlog.js'

/** A range of ids whose versions in one file are lost, so that the newest version found may be out of date. */
interface Gap {
  readonly first: string | undefined
  readonly last: string | undefined
  readonly rank: number
  readonly file: number
}

/** Beyond this many, keys that may be out of date are counted and not named. */
const MAX_DOUBTS = 10_000

/** Pages are copied with their records, and the feed is of no use to a new shelf. */
const PASSED_OVER = [PAGED_PREFIX, PAGE_PREFIX, FEED_PREFIX]

/** Copies the newest sound record of every key into a new shelf. It needs no secret, and only reads the original. */
export async function repair(from: string | URL, to: string | URL): Promise<Report> {
  const found = openDamagedDirectory(from)
  try {
    const problems: Problem[] = found.problems.map((message) => ({ message }))
    let records = 0
    await buildDirectory(to, async (db, spare) => {
      const newest = new NewestVersions(await spare())
      const gaps = await gather(found, newest, problems)
      await applyBacklog(found, newest, problems)
      const loader = new BulkLoader(db)
      const copied = await copySound(newest, gaps, loader, problems)
      copyMigrationCount(copied.migrationCount, gaps, loader, problems)
      const header = chooseHeader(found, copied)
      await loader.finish(header)
      records = copied.records
      copyExitFiles(found.name, pathOf(to))
      return header
    })
    // Only the flush mark shows that a log or the journal has lost whole writes from its end.
    if (problems.length === 0 && typeof found.plan === 'string') problems.push({ message: found.plan })
    return { ok: problems.length === 0, records, problems }
  } finally {
    found.close()
  }
}

async function gather({ files }: DamagedDirectory, newest: NewestVersions, problems: Problem[]): Promise<Gap[]> {
  const gaps: Gap[] = []
  for (const [file, { rank, logged, findings }] of files.entries()) {
    for (const finding of await findings()) {
      if ('versions' in finding) await newest.add(finding.versions, { rank, file, logged, suspect: finding.suspect })
      else if (!finding.range) problems.push({ message: finding.loss })
      else {
        const [first, last] = [finding.range.first, finding.range.last].map((key) => key && readUtf8(key))
        const stretch = `from ${nameBound(first, 'the first')} to ${nameBound(last, 'the last')}`
        problems.push({ message: `${finding.loss}, so keys ${stretch} may be missing or out of date` })
        gaps.push({ first, last, rank, file })
      }
    }
  }
  return gaps
}

function nameBound(id: string | undefined, otherwise: string): string {
  const key = id === undefined ? undefined : addressOf(id)?.key
  return key === undefined ? otherwise : quote(key)
}

async function applyBacklog(found: DamagedDirectory, newest: NewestVersions, problems: Problem[]): Promise<void> {
  const stored = positionIn(await newest.recordOf(JOURNAL_ID))
  const { operations, losses } = salvageBacklog(found.backlog, found.plan, stored)
  problems.push(...losses.map((message) => ({ message })))
  await newest.override(operations)
}

interface Copied {
  records: number
  header?: Header
  migrationCount?: Candidate
  sample?: [id: string, record: Uint8Array]
}

async function copySound(
  newest: NewestVersions,
  gaps: Gap[],
  loader: BulkLoader,
  problems: Problem[],
): Promise<Copied> {
  const copied: Copied = { records: 0 }
  const pages = new PageCopier(newest, loader)
  let doubts = 0
  for await (const [id, winner] of newest) {
    const { record } = winner
    if (derivedKindOf(id) || PASSED_OVER.some((prefix) => id.startsWith(prefix))) continue
    const sound = record !== undefined && isSound(id, record) && (!hasLinks(record) || (await pages.copy(id, record)))
    if (id === HEADER_ID && sound) copied.header = parseHeader(record)
    if (id === VERSION_ID) copied.migrationCount = winner
    if ([HEADER_ID, JOURNAL_ID, VERSION_ID].includes(id)) continue

    if (record && !sound) problems.push(recordProblem(id, 'is damaged, and was left out'))
    else if (isInDoubt(id, winner, gaps) && ++doubts <= MAX_DOUBTS) {
      problems.push(
        recordProblem(id, sound ? 'was copied, but may be out of date' : 'was left out, but may not have been deleted'),
      )
    }
    if (!sound) continue
    for (const write of withDerived([{ id, record, expiry: expiryOf(id, record) }], undefined)) {
      if ('id' in write && write.record) loader.add(write)
    }
    if (addressOf(id)) {
      copied.records++
      copied.sample ??= [id, record]
    }
    await loader.drain()
  }
  pages.finish()
  if (doubts > MAX_DOUBTS) problems.push({ message: `${doubts - MAX_DOUBTS} more records may be out of date` })
  return copied
}

function copyMigrationCount(found: Candidate | undefined, gaps: Gap[], loader: BulkLoader, problems: Problem[]): void {
  if (!found?.record) {
    if (gaps.some((gap) => covers(gap, VERSION_ID))) problems.push({ message: COUNT_LOST })
    return
  }
  const record = isSound(VERSION_ID, found.record) ? found.record : restoreMigrationCount(found.record)
  if (record !== found.record) problems.push({ message: record ? COUNT_RESTORED : COUNT_LOST })
  if (!record) return
  if (isInDoubt(VERSION_ID, found, gaps)) problems.push({ message: COUNT_IN_DOUBT })
  loader.add({ id: VERSION_ID, record })
}

function isInDoubt(id: string, { disputed, rank, file }: Candidate, gaps: Gap[]): boolean {
  return disputed || gaps.some((gap) => gap.rank <= rank && gap.file !== file && covers(gap, id))
}

function covers({ first, last }: Gap, id: string): boolean {
  return compareIds(id, first ?? id) >= 0 && compareIds(id, last ?? id) <= 0
}

/** The header is both in the marker and in the database. Losing both matters only to an encrypted shelf. */
function chooseHeader({ name, header }: DamagedDirectory, copied: Copied): Header {
  const { format, secret } = header ?? copied.header ?? { format: FORMAT }
  if (format > FORMAT) throw tooNew(name, format)
  if (secret) return { format: FORMAT, secret }
  try {
    if (!header && !copied.header && copied.sample)
      (hasLinks(copied.sample[1]) ? unsealLinked : unseal)(...copied.sample)
  } catch (cause) {
    const message = `the shelf at ${name} is encrypted, and both copies of its salt are lost. Restore its file LEVEL-SHELF from a backup`
    throw new ShelfError('SHELF_CORRUPT', message, { cause })
  }
  return { format: FORMAT }
}
