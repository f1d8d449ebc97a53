// The SQL that reads and trims the feed, and that a commit needs to add to it.

import { advisoryLocks, functionOf, SETTINGS } from './fragments.js'
import { type Objects, TRIM_LOCK } from './objects.js'

/** A commit sends a notification only after a pause of this length. Until then, listeners are still polling. */
export const QUIET_MS = 50
const KEPT_COMMITS = 32_768
export const TRIM_EVERY = 256
const MAX_HEARD = 1000
const MAX_HEARD_BYTES = 4 * 2 ** 20
/** A commit with more bytes of changes than this is reported as a gap. */
const MAX_CHANGES_BYTES = 2 ** 27

/**
 * Returns a `FeedStatus` as JSON, and then the feed's entries after `_after`. It skips a missing position only up to
 * `_ended`, from an earlier status, as a commit that ends during this call may be neither visible nor locked.
 */
export function hear({ hear, feed, position, locks }: Objects): string {
  return functionOf(
    `${hear}(_after bigint, _ended bigint) RETURNS TABLE (a text, b text, c text) STABLE ${SETTINGS}`,
    `DECLARE
  _last bigint := coalesce((SELECT max(pos) FROM ${feed}), 0);
  _taken bigint := (SELECT last_value FROM ${position});
  _has_gap boolean := _after IS NULL OR (SELECT count(*) FROM ${feed} WHERE pos > _after) < _last - _after;
  _locked bigint;
BEGIN
  IF _has_gap OR _taken > _last THEN
    SELECT _taken - max((_taken - objid::bigint)::bit(32)::int) INTO _locked FROM ${advisoryLocks(locks.positions)};
  END IF;
  RETURN QUERY SELECT json_build_object('last', _last, 'ended', least(_last, _locked), 'isBusy', _locked IS NOT NULL,
    'afterAt', (SELECT ${milliseconds('at')} FROM ${feed} WHERE pos = _after))::text, '', '';
  RETURN QUERY SELECT json_build_array(pos, ${milliseconds('at')})::text, session,
      CASE WHEN length(sent) < ${MAX_CHANGES_BYTES} THEN encode(sent, 'base64') END FROM (
    SELECT *, sum(length(sent)) OVER (ORDER BY pos) - coalesce(length(sent), 0) AS before
    FROM (SELECT pos, at, session, array_send(changes) AS sent FROM ${feed}
      WHERE pos > _after AND pos <= CASE WHEN _has_gap THEN _ended ELSE _last END ORDER BY pos LIMIT ${MAX_HEARD}) entries) summed
    WHERE coalesce(before, 0) < ${MAX_HEARD_BYTES} ORDER BY summed.pos;
END`,
  )
}

export interface FeedStatus {
  /** The position of the last entry. */
  readonly last: number
  /** Every commit up to here has ended. */
  readonly ended: number
  /** Whether a commit has a position and has not ended. */
  readonly isBusy: boolean
  /** When the entry at `_after` was made, if it is there. */
  readonly afterAt: number | null
}

/** Deletes the oldest feed entries, leaving one to mark the gap, and the rows of sessions that are long gone. */
export function trim({ trim, feed, openers, locks }: Objects): string {
  return functionOf(
    `${trim}(_head bigint) RETURNS void ${SETTINGS}`,
    `DECLARE
  _last bigint;
BEGIN
  IF NOT pg_try_advisory_xact_lock(${locks.gates}, ${TRIM_LOCK}) THEN RETURN; END IF;
  SELECT max(pos) INTO _last FROM ${feed} WHERE pos < (
    SELECT pos FROM ${feed} WHERE pos > _head - ${KEPT_COMMITS} AND at > now() - interval '1 day' ORDER BY pos LIMIT 1);
  DELETE FROM ${feed} WHERE pos < _last;
  UPDATE ${feed} SET changes = NULL WHERE pos = _last AND changes IS NOT NULL;
  DELETE FROM ${openers} WHERE session = ANY(ARRAY(
    SELECT session FROM ${openers} WHERE at < now() - interval '7 days' FOR UPDATE SKIP LOCKED));
END`,
  )
}

export function lockPosition(key: number): string {
  return `pg_advisory_xact_lock_shared(${key}, coalesce(pg_sequence_last_value(_sequence), 0)::bit(32)::int)`
}

export function wake(feed: string, channel: string): string {
  return `PERFORM pg_notify('${channel}', '')
    WHERE NOT coalesce((SELECT at FROM ${feed} ORDER BY pos DESC LIMIT 1) > clock_timestamp() - interval '${QUIET_MS} ms', false)`
}

export function milliseconds(time: string): string {
  return `extract(epoch FROM ${time}) * 1000`
}
