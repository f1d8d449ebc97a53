// The SQL functions that decide and write a commit. Assigning a result to `_unused` is quicker than PERFORM.

import { HEADER_ID, ROOT_NAMESPACE } from '../../../store/ids.js'
import { HAS_LINKS } from '../../../store/record.js'
import { lockPosition, QUIET_MS, TRIM_EVERY, wake } from './feed-functions.js'
import { EXPIRES, functionOf, hash, hasId, head, isWithin, SETTINGS, tail } from './fragments.js'
import type { Objects } from './objects.js'

/** The SQLSTATEs that the functions raise. */
export const WAS_EMPTIED = 'SH001'
export const REPLACES_PAGES = 'SH002'

/**
 * Locks gates and then rows, each in a fixed order to avoid deadlocks. A negative gate is taken exclusively. An id with
 * no row is locked by inserting one: other inserts wait for this transaction, even after the row is deleted.
 */
export function lock({ lock, data, locks }: Objects): string {
  return functionOf(
    `${lock}(_wait text, _gates int[], _ids bytea[]) RETURNS boolean`,
    `DECLARE
  _unused text;
  _gate int;
  _made tid[];
BEGIN
  _unused := set_config('lock_timeout', _wait, true);
  FOREACH _gate IN ARRAY _gates LOOP
    _unused := CASE WHEN _gate < 0 THEN pg_advisory_xact_lock(${locks.gates}, ~_gate)::text
      ELSE pg_advisory_xact_lock_shared(${locks.gates}, _gate)::text END;
  END LOOP;
  IF _ids IS NULL THEN RETURN true; END IF;
  WITH made AS (
    INSERT INTO ${data} AS d SELECT ${head('id')}, ${hash('id')}, '', 0, '' FROM unnest(_ids) id ORDER BY 1, 2
    ON CONFLICT (head, hash) DO UPDATE SET flags = d.flags WHERE false RETURNING ctid)
  SELECT array_agg(ctid) INTO _made FROM made;
  IF _made IS NOT NULL THEN DELETE FROM ${data} WHERE ctid = ANY(_made); END IF;
  RETURN true;
END`,
  )
}

/** Checks a commit's condition. The versions are those of shared/protocol/versions.ts. */
export function holds({ holds, data }: Objects): string {
  const expiry = [0, 1, 2, 3, 4, 5].map((at) => `(get_byte(d.record, ${4 + at})::bigint << ${8 * at})`).join(' + ')
  const entry = `convert_to(${digest('d.record')} || length(d.head || d.tail) || ' ', 'UTF8') || d.head || d.tail`
  const parameters = '_now bigint, _ids bytea[], _versions text[], _from bytea[], _to bytea[], _ranges text[]'
  return functionOf(
    `${holds}(${parameters}) RETURNS boolean STABLE`,
    `BEGIN
  RETURN NOT EXISTS (
    SELECT FROM unnest(_ids, _versions) AS given(id, version) WHERE NOT coalesce((
      SELECT CASE WHEN version <> '' THEN version = ${digest('d.record')}
        WHEN ${EXPIRES} AND length(d.record) > 9 THEN ${expiry} <= _now ELSE false END
      FROM ${data} d WHERE ${hasId('id')}), version = '')
  ) AND NOT EXISTS (
    SELECT FROM unnest(_from, _to, _ranges) AS given(gte, lt, version) WHERE version <> (
      SELECT ${digest(`coalesce(string_agg(${entry}, '' ORDER BY d.head, d.tail), '')`)}
      FROM ${data} d WHERE ${isWithin('gte', 'lt')}));
END`,
  )
}

/**
 * Clears, deletes and puts, in that order, and returns the position of their entry in the feed. A change that begins
 * with `?` is a deletion if its id exists. A position is taken under a lock that names an earlier position, so that
 * `hear` can tell a commit that is still running from one that has failed.
 */
export function write({ write, trim, data, feed, position, locks, channel }: Objects): string {
  const parameters =
    '_session text, _ids bytea[], _records bytea[], _deleted bytea[], _changes bytea[], _from bytea[], _to bytea[], ' +
    '_is_expanded boolean, _has_position boolean'
  return functionOf(
    `${write}(${parameters}) RETURNS bigint`,
    `DECLARE
  _cleared bytea[];
  _count bigint;
  _has_pages boolean;
  _sequence regclass;
  _pos bigint;
BEGIN
  IF _from IS NOT NULL THEN
    WITH gone AS (
      DELETE FROM ${data} d USING unnest(_from, _to) AS given(gte, lt) WHERE ${isWithin('gte', 'lt')}
      RETURNING d.head || d.tail AS id)
    SELECT array_agg('-' || id ORDER BY id) INTO _cleared FROM gone WHERE substr(id, 1, 1) = '${ROOT_NAMESPACE}';
  END IF;
  IF _deleted IS NOT NULL THEN
    _changes := ARRAY(
      SELECT CASE WHEN substr(change, 1, 1) = '?' THEN '-' || substr(change, 2) ELSE change END
      FROM unnest(_changes) WITH ORDINALITY AS given(change, n)
      WHERE substr(change, 1, 1) <> '?' OR (SELECT true FROM ${data} d WHERE ${hasId('substr(change, 2)')}) ORDER BY n);
    WITH gone AS (DELETE FROM ${data} d USING unnest(_deleted) id WHERE ${hasId('id')} RETURNING d.flags)
    SELECT bool_or(flags & ${HAS_LINKS} > 0) INTO _has_pages FROM gone;
  END IF;
  INSERT INTO ${data} AS d
    SELECT ${head('id')}, ${hash('id')}, ${tail('id')}, get_byte(record, 1), record
    FROM unnest(_ids, _records) AS given(id, record) ORDER BY 1, 2
  ON CONFLICT (head, hash) DO UPDATE SET flags = excluded.flags, record = excluded.record
    WHERE _is_expanded OR d.flags & ${HAS_LINKS} = 0;
  GET DIAGNOSTICS _count = ROW_COUNT;
  IF NOT _is_expanded AND (_has_pages OR _count < cardinality(_ids)) THEN
    ${RAISE_REPLACES_PAGES};
  END IF;

  _changes := _cleared || _changes;
  IF coalesce(cardinality(_changes), 0) = 0 THEN RETURN NULL; END IF;
  SELECT tableoid INTO _sequence FROM ${position};
  IF NOT _has_position THEN PERFORM ${lockPosition(locks.positions)}; END IF;
  _pos := nextval(_sequence);
  ${wake(feed, channel)};
  INSERT INTO ${feed} VALUES (_pos, clock_timestamp(), _session, _changes);
  IF _pos % ${TRIM_EVERY} = 0 THEN PERFORM ${trim}(_pos); END IF;
  RETURN _pos;
END`,
  )
}

/**
 * Decides a commit exactly once: the verdict on each session's last number is stored, and a repeat gets that verdict.
 * With `_ids` it also writes. Without `_number`, it only checks the condition.
 */
export function commit({ commit, lock, holds, write, openers }: Objects): string {
  const parameters =
    '_session text, _number bigint, _header text, _fsync boolean, _wait text, _gates int[], _locked bytea[], ' +
    '_now bigint, _read bytea[], _versions text[], _from bytea[], _to bytea[], _ranges text[], ' +
    '_ids bytea[], _records bytea[], _deleted bytea[], _changes bytea[]'
  const isHeld = `${holds}(_now, _read, _versions, _from, _to, _ranges)`
  return functionOf(
    `${commit}(${parameters}) RETURNS text ${SETTINGS}`,
    `DECLARE
  _unused boolean;
BEGIN
  IF _number IS NULL THEN RETURN CASE WHEN ${isHeld} THEN 'applied' ELSE 'refused' END; END IF;
  IF current_setting('transaction_isolation') <> 'read committed' THEN RETURN 'isolation'; END IF;
  IF _fsync AND current_setting('synchronous_commit') = 'off' THEN SET LOCAL synchronous_commit = on; END IF;
  _unused := ${lock}(_wait, _gates, _locked);
  ${raiseNumber(openers)};
  IF NOT FOUND THEN
    INSERT INTO ${openers} AS o VALUES (_session, _number, true, now())
    ON CONFLICT (session) DO UPDATE SET number = _number, applied = true, at = now() WHERE o.number < _number;
    IF NOT FOUND THEN
      RETURN (SELECT CASE WHEN applied THEN 'repeated' ELSE 'refused' END FROM ${openers} WHERE session = _session);
    END IF;
    IF NOT ${holds}(0, ARRAY['${HEADER_ID}'::bytea], ARRAY[_header], NULL, NULL, NULL) THEN
      RAISE 'the shelf has another header' USING ERRCODE = '${WAS_EMPTIED}';
    END IF;
  END IF;
  IF _read IS NOT NULL AND NOT ${isHeld} THEN
    UPDATE ${openers} SET applied = false WHERE session = _session;
    RETURN 'refused';
  END IF;
  IF _ids IS NULL THEN RETURN 'applied'; END IF;
  RETURN coalesce(${write}(_session, _ids, _records, _deleted, _changes, NULL, NULL, false, false)::text, 'applied');
END`,
  )
}

/**
 * The fast path of `commit`, for one unconditional put. In any unusual case it does nothing and returns NULL.
 * `_is_awake` says that a commit has only just ended, so that listeners are still polling and need no notification.
 */
export function put({ put, trim, data, feed, openers, locks, channel }: Objects): string {
  const parameters =
    '_session text, _number bigint, _wait text, _gate int, _sequence regclass, _is_awake boolean, _id bytea, _record bytea'
  return functionOf(
    `${put}(${parameters}) RETURNS bigint SET enable_seqscan = off`,
    `DECLARE
  _unused text;
  _pos bigint;
BEGIN
  IF current_setting('transaction_isolation') <> 'read committed' THEN RETURN NULL; END IF;
  _unused := set_config('lock_timeout', _wait, true) || pg_advisory_xact_lock_shared(${locks.gates}, _gate);
  ${raiseNumber(openers)};
  IF NOT FOUND THEN RETURN NULL; END IF;
  INSERT INTO ${data} AS d VALUES (${head('_id')}, ${hash('_id')}, ${tail('_id')}, get_byte(_record, 1), _record)
  ON CONFLICT (head, hash) DO UPDATE SET flags = excluded.flags, record = excluded.record WHERE d.flags & ${HAS_LINKS} = 0;
  IF NOT FOUND THEN ${RAISE_REPLACES_PAGES}; END IF;
  _unused := ${lockPosition(locks.positions)};
  _pos := nextval(_sequence);
  IF NOT _is_awake OR clock_timestamp() > now() + interval '${QUIET_MS} ms' THEN ${wake(feed, channel)}; END IF;
  INSERT INTO ${feed} VALUES (_pos, clock_timestamp(), _session, ARRAY['+' || _id]);
  IF _pos % ${TRIM_EVERY} = 0 THEN PERFORM ${trim}(_pos); END IF;
  RETURN _pos;
END`,
  )
}

const RAISE_REPLACES_PAGES = `RAISE 'a value in pages is replaced. The client will send this again' USING ERRCODE = '${REPLACES_PAGES}'`

/** Emptying a shelf leaves each row without a time, so that its session's next commit checks the header. */
function raiseNumber(openers: string): string {
  return `UPDATE ${openers} SET number = _number, applied = true, at = now() WHERE session = _session AND number < _number AND isfinite(at)`
}

function digest(bytes: string): string {
  return `translate(encode(sha256(${bytes}), 'base64'), '+/=', '-_')`
}
