// Reads the feed table in order, and keeps one opener's position in it.

import { now } from '../../platform/index.js'
import type { FeedEntry } from '../shared/protocol/service.js'
import type { ServerAccess } from './access.js'
import { fromBase64, stringsIn } from './sql/bytes.js'
import { type FeedStatus, milliseconds } from './sql/feed-functions.js'
import type { Row, Statement } from './sql/statements.js'

const CLOCK: Statement = { text: `SELECT (${milliseconds('clock_timestamp()')})::text` }
const CLOCK_READINGS = 3

export class FeedReader {
  /** The position of the last entry that was read. Set by the first `seek`. */
  position: number | undefined
  /** The position that the last `seek` found. Commits up to there are in the past. */
  past = 0
  /** The position of this opener's last answered commit. */
  own = 0
  readonly #access: ServerAccess
  /** When the entry at `position` was made. After a restore of the database, another entry may have that position. */
  #positionAt: number | undefined
  /** `FeedStatus.ended`, from the last answer. */
  #ended = 0

  constructor(access: ServerAccess) {
    this.#access = access
  }

  /** Sets `past` to the last commit before `moment` and before any unfinished one. The first call starts there. */
  async seek(moment?: number): Promise<void> {
    const { connections, objects } = this.#access
    const time = moment === undefined ? null : await this.#onServer(moment)
    await this.#ask(null)
    const text = `SELECT pos::text FROM ${objects.feed} f
      WHERE pos <= $1 AND (pos <= $2 OR at < coalesce(to_timestamp($3::float8 / 1000), 'infinity')) ORDER BY f.pos DESC LIMIT 1`
    const [last] = await connections.read('background', { text }, [this.#ended, this.own, time])
    this.past = Number(last?.[0] ?? 0)
    this.position ??= this.past
  }

  /** Passes the next entries to `take` as it advances. If `isWanted()` is false by then, it does neither. */
  async read(isWanted: () => boolean, take: (entries: FeedEntry[], status: FeedStatus) => void): Promise<void> {
    const after = this.position as number
    const { status, rows } = await this.#ask(after)
    const isThere = status.afterAt !== null && status.afterAt === (this.#positionAt ?? status.afterAt)
    const wasTrimmed = rows[0]?.[2] === null
    if (!isWanted()) return
    if (after > 0 && !isThere && !wasTrimmed) return take([await this.#startOver()], status)
    this.#positionAt = status.afterAt ?? undefined
    const entries = rows.map(([json, session, changes]): FeedEntry => {
      const [position, at] = JSON.parse(json as string)
      this.position = position
      this.#positionAt = at
      return [position, position, session as string, changes ? stringsIn(fromBase64(changes)) : null]
    })
    take(entries, status)
  }

  end(): void {
    this.position = this.#positionAt = undefined
  }

  /** Restarts after the database has been restored from a backup. Returns an entry that reports the gap. */
  async #startOver(): Promise<FeedEntry> {
    this.own = 0
    await this.seek()
    this.position = this.past
    this.#positionAt = undefined
    return [this.past, this.past, '', null]
  }

  /** Converts `moment` to the server's clock. Latency makes it too early, which only reports some extra commits. */
  async #onServer(moment: number): Promise<number> {
    let time = 0
    for (let readings = 0; readings < CLOCK_READINGS; readings++) {
      const [[clock]] = await this.#access.connections.read('background', CLOCK, [])
      time = Math.max(time, Number(clock) - (now() - moment))
    }
    return time
  }

  async #ask(after: number | null): Promise<{ status: FeedStatus; rows: Row[] }> {
    const { connections, statements } = this.#access
    const [[json], ...rows] = await connections.read('background', statements.hear, [after, this.#ended])
    const status: FeedStatus = JSON.parse(json as string)
    this.#ended = status.ended
    return { status, rows }
  }
}
