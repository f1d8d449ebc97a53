import { quote, ShelfError } from '../../errors.js'
import { readUtf8 } from '../../platform/bytes.js'
import { buildDirectory, FORMAT, type Header, openRemains, type Remains, tooNew } from '../../platform/index.js'
import type { Problem, Report } from '../backend.js'
import { addressOf, compareIds, EXPIRY_PREFIX, expiryId, HEADER_ID, VERSION_ID } from '../ids.js'
import { belongsTo, expiryOf, indexWrite, isSound, unseal } from '../record.js'
import { Loader } from './copy.js'
import { parseHeader } from './header.js'
import { judge } from './judge.js'
import { decodeRescue } from './rescue.js'
import { type Candidate, Sieve } from './sieve.js'
import { restoreVersion, VERSION_IN_DOUBT, VERSION_LOST, VERSION_RESTORED } from './version.js'

/** A stretch of ids for which one file's versions are lost, so that an older file may have the last word. */
interface Gap {
  readonly first: string | undefined
  readonly last: string | undefined
  readonly rank: number
  readonly source: number
}

/** Beyond this many, keys that may be out of date are counted and not named. */
const MAX_DOUBTS = 10_000

/** Copies the newest sound record of every key into a new shelf. It needs no secret, and only reads the original. */
export async function repair(from: string | URL, to: string | URL): Promise<Report> {
  const remains = openRemains(from, judge)
  try {
    const problems: Problem[] = remains.problems.map((message) => ({ message }))
    let records = 0
    await buildDirectory(to, async (db, spare) => {
      const sieve = new Sieve(await spare())
      const gaps = await gather(remains, sieve, problems)
      if (remains.rescue) await applyRescue(remains.rescue, sieve, problems)
      const loader = new Loader(db)
      const copied = await copySound(sieve, gaps, loader, problems)
      copyVersion(copied.version, gaps, loader, problems)
      const header = chooseHeader(remains, copied)
      await loader.finish(header)
      records = copied.records
      return header
    })
    return { ok: problems.length === 0, records, problems }
  } finally {
    remains.close()
  }
}

async function gather({ sources }: Remains, sieve: Sieve, problems: Problem[]): Promise<Gap[]> {
  const gaps: Gap[] = []
  for (const [source, { rank, logged, findings }] of sources.entries()) {
    for (const finding of await findings()) {
      if ('versions' in finding) await sieve.add(finding.versions, { rank, source, logged, suspect: finding.suspect })
      else if (!finding.range) problems.push({ message: finding.loss })
      else {
        const [first, last] = [finding.range.first, finding.range.last].map((key) => key && readUtf8(key))
        const stretch = `from ${nameBound(first, 'the first')} to ${nameBound(last, 'the last')}`
        problems.push({ message: `${finding.loss}, so keys ${stretch} may be missing or out of date` })
        gaps.push({ first, last, rank, source })
      }
    }
  }
  return gaps
}

function nameBound(id: string | undefined, otherwise: string): string {
  const key = id === undefined ? undefined : addressOf(id)?.key
  return key === undefined ? otherwise : quote(key)
}

async function applyRescue(rescue: Uint8Array, sieve: Sieve, problems: Problem[]): Promise<void> {
  const { operations, sound } = decodeRescue(rescue)
  if (sound) return sieve.override(operations)
  problems.push({ message: 'the edits that were saved at exit are damaged, so only their sound records were applied' })
  // A record that is damaged in its value is applied too, to be reported and to keep an older one from coming back.
  const vouched = operations.filter((write) => 'id' in write && write.record && belongsTo(write.id, write.record))
  await sieve.override(vouched)
}

interface Copied {
  records: number
  header?: Header
  version?: Candidate
  sample?: [id: string, record: Uint8Array]
}

async function copySound(sieve: Sieve, gaps: Gap[], loader: Loader, problems: Problem[]): Promise<Copied> {
  const copied: Copied = { records: 0 }
  let doubts = 0
  for await (const [id, winner] of sieve) {
    const { record } = winner
    const sound = record !== undefined && isSound(id, record)
    if (id === HEADER_ID && sound) copied.header = parseHeader(record)
    if (id === VERSION_ID) copied.version = winner
    if (id === HEADER_ID || id === VERSION_ID || id.startsWith(EXPIRY_PREFIX)) continue

    if (record && !sound) problems.push(about(id, 'is damaged, and was left out'))
    else if (isInDoubt(id, winner, gaps) && ++doubts <= MAX_DOUBTS) {
      problems.push(
        about(id, sound ? 'was copied, but may be out of date' : 'was left out, but may not have been deleted'),
      )
    }
    if (!sound) continue
    loader.add({ id, record })
    if (addressOf(id)) {
      copied.records++
      copied.sample ??= [id, record]
      const expiry = expiryOf(id, record)
      if (expiry) loader.add(indexWrite(expiryId(expiry, id)))
    }
    await loader.drain()
  }
  if (doubts > MAX_DOUBTS) problems.push({ message: `${doubts - MAX_DOUBTS} more records may be out of date` })
  return copied
}

function copyVersion(found: Candidate | undefined, gaps: Gap[], loader: Loader, problems: Problem[]): void {
  if (!found?.record) {
    if (gaps.some((gap) => covers(gap, VERSION_ID))) problems.push({ message: VERSION_LOST })
    return
  }
  const record = isSound(VERSION_ID, found.record) ? found.record : restoreVersion(found.record)
  if (record !== found.record) problems.push({ message: record ? VERSION_RESTORED : VERSION_LOST })
  if (!record) return
  if (isInDoubt(VERSION_ID, found, gaps)) problems.push({ message: VERSION_IN_DOUBT })
  loader.add({ id: VERSION_ID, record })
}

function isInDoubt(id: string, { disputed, rank, source }: Candidate, gaps: Gap[]): boolean {
  return disputed || gaps.some((gap) => gap.rank <= rank && gap.source !== source && covers(gap, id))
}

function covers({ first, last }: Gap, id: string): boolean {
  return compareIds(id, first ?? id) >= 0 && compareIds(id, last ?? id) <= 0
}

function about(id: string, what: string): Problem {
  const key = addressOf(id)?.key
  return { ...(key !== undefined && { key }), message: `the record ${quote(key ?? id)} ${what}` }
}

/** The header is in the marker and in the database. If both are lost, only an encrypted shelf is the worse for it. */
function chooseHeader({ name, header }: Remains, copied: Copied): Header {
  const { format, secret } = header ?? copied.header ?? { format: FORMAT }
  if (format > FORMAT) throw tooNew(name, format)
  if (secret) return { format, secret }
  try {
    if (!header && !copied.header && copied.sample) unseal(...copied.sample)
  } catch (cause) {
    const message = `the shelf at ${name} is encrypted, and both copies of its salt are lost. Restore its file LEVEL-SHELF from a backup`
    throw new ShelfError('SHELF_CORRUPT', message, { cause })
  }
  return { format }
}
