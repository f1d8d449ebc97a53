// The tables and functions of one shelf. docs/format.md describes them. They are a part of its format: a role may have
// no right to replace them.

import { HEADER_ID, ROOT_NAMESPACE } from '../../../store/ids.js'
import { advisoryLocks, hash, hasId, head, isWithin, PLANNER_SETTINGS, tail } from './fragments.js'
import { FUNCTIONS, identifier, nameOf, type Objects, TRIM_LOCK } from './objects.js'

/** The SQLSTATEs that the functions raise. */
export const WAS_EMPTIED = 'SH001'
export const REPLACES_PAGES = 'SH002'

/** After a pause of this length, a commit wakes those who listen. Otherwise they are polling still. */
export const QUIET_MS = 50
const KEPT_COMMITS = 32_768
const TRIM_EVERY = 256
const MAX_HEARD = 1000
const MAX_HEARD_BYTES = 4 * 2 ** 20
/** A commit with more changes than this is told as a gap. */
const MAX_CHANGES_BYTES = 2 ** 27

/** Flags of a record. */
const HAS_EXPIRY = 1
const HAS_LINKS = 8

export function schemaOf(objects: Objects): string {
  return [tables, read, lock, holds, trim, write, commit, put, hear].map((part) => part(objects)).join('\n')
}

export function grantsOf(objects: Objects, role: string): string {
  const { data, feed, openers, position, schema } = objects
  return `GRANT USAGE ON SCHEMA ${identifier(schema)} TO ${identifier(role)};
GRANT SELECT, INSERT, UPDATE, DELETE ON ${data}, ${feed}, ${openers} TO ${identifier(role)};
GRANT SELECT, USAGE ON SEQUENCE ${position} TO ${identifier(role)};
GRANT EXECUTE ON FUNCTION ${FUNCTIONS.map((kind) => objects[kind]).join(', ')} TO ${identifier(role)};`
}

/** Whether the record of the row `d` has an expiry. */
export const EXPIRES = `d.flags & ${HAS_EXPIRY} > 0`

function tables({ data, feed, openers, position, name }: Objects): string {
  const key = (kind: string): string => `CONSTRAINT ${identifier(nameOf(kind, name))} PRIMARY KEY`
  return `CREATE TABLE IF NOT EXISTS ${data} (
  head bytea, hash bytea, tail bytea NOT NULL, flags smallint NOT NULL, record bytea NOT NULL,
  ${key('ids')} (head, hash)) WITH (fillfactor = 90);
ALTER TABLE ${data} ALTER record SET STORAGE EXTERNAL;
CREATE TABLE IF NOT EXISTS ${feed} (
  pos bigint ${key('order')}, at timestamptz NOT NULL, session text NOT NULL, changes bytea[]);
CREATE TABLE IF NOT EXISTS ${openers} (
  session text ${key('sessions')}, number bigint NOT NULL, applied boolean NOT NULL, at timestamptz NOT NULL);
CREATE SEQUENCE IF NOT EXISTS ${position};`
}

function read({ read, data }: Objects): string {
  return functionOf(
    `${read}(_ids bytea[]) RETURNS SETOF text STABLE ${SETTINGS}`,
    `BEGIN
  RETURN QUERY SELECT (SELECT encode(d.record, 'base64') FROM ${data} d WHERE ${hasId('id')})
    FROM unnest(_ids) WITH ORDINALITY AS given(id, n) ORDER BY n;
END`,
  )
}

/**
 * Gates come first, and then rows, each in one order for all. A negative gate is taken exclusively. An id that has no row
 * is locked by inserting one: other inserts wait for this transaction, even once the row is deleted again.
 */
function lock({ lock, data, locks }: Objects): string {
  return functionOf(
    `${lock}(_wait text, _gates int[], _ids bytea[]) RETURNS boolean`,
    `DECLARE
  _gate int;
  _made tid[];
BEGIN
  _wait := set_config('lock_timeout', _wait, true);
  FOREACH _gate IN ARRAY _gates LOOP
    _wait := CASE WHEN _gate < 0 THEN pg_advisory_xact_lock(${locks.gates}, ~_gate)::text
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

/** The versions are those of store/sharing/expected.ts. */
function holds({ holds, data }: Objects): string {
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

/** Removes the oldest commits from the feed, but for one that stands for them, and the sessions that are long gone. */
function trim({ trim, feed, openers, locks }: Objects): string {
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

/**
 * Clears, deletes and puts, in that order, and gives the position of their entry in the feed. A change that begins with
 * `?` is a deletion if its id exists. A position is taken under a lock that names an earlier one, so that `hear` can tell
 * a commit that is on its way from one that has failed.
 */
function write({ write, trim, data, feed, position, locks, channel }: Objects): string {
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
 * Decides a commit, once: the verdict on each session's last number is kept, and stands if that comes again, however late.
 * With `_ids` it is a transaction of its own, and writes too. Without `_number`, it only checks the condition.
 */
function commit({ commit, lock, holds, write, openers }: Objects): string {
  const parameters =
    '_session text, _number bigint, _header text, _fsync boolean, _wait text, _gates int[], _locked bytea[], ' +
    '_now bigint, _read bytea[], _versions text[], _from bytea[], _to bytea[], _ranges text[], ' +
    '_ids bytea[], _records bytea[], _deleted bytea[], _changes bytea[]'
  const isHeld = `${holds}(_now, _read, _versions, _from, _to, _ranges)`
  return functionOf(
    `${commit}(${parameters}) RETURNS text ${SETTINGS}`,
    `BEGIN
  IF _number IS NULL THEN RETURN CASE WHEN ${isHeld} THEN 'applied' ELSE 'refused' END; END IF;
  IF current_setting('transaction_isolation') <> 'read committed' THEN RETURN 'isolation'; END IF;
  IF _fsync AND current_setting('synchronous_commit') = 'off' THEN SET LOCAL synchronous_commit = on; END IF;
  _fsync := ${lock}(_wait, _gates, _locked);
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
 * As `commit`, for the commonest one: a single put with no condition. It gives NULL, and does nothing, in any case that is
 * not the usual. `_is_awake` says that a commit has only just ended, so that nobody needs waking.
 */
function put({ put, trim, data, feed, openers, locks, channel }: Objects): string {
  const parameters =
    '_session text, _number bigint, _wait text, _gate int, _sequence regclass, _is_awake boolean, _id bytea, _record bytea'
  return functionOf(
    `${put}(${parameters}) RETURNS bigint SET enable_seqscan = off`,
    `DECLARE
  _pos bigint;
BEGIN
  IF current_setting('transaction_isolation') <> 'read committed' THEN RETURN NULL; END IF;
  _wait := set_config('lock_timeout', _wait, true) || pg_advisory_xact_lock_shared(${locks.gates}, _gate);
  ${raiseNumber(openers)};
  IF NOT FOUND THEN RETURN NULL; END IF;
  INSERT INTO ${data} AS d VALUES (${head('_id')}, ${hash('_id')}, ${tail('_id')}, get_byte(_record, 1), _record)
  ON CONFLICT (head, hash) DO UPDATE SET flags = excluded.flags, record = excluded.record WHERE d.flags & ${HAS_LINKS} = 0;
  IF NOT FOUND THEN ${RAISE_REPLACES_PAGES}; END IF;
  _wait := ${lockPosition(locks.positions)};
  _pos := nextval(_sequence);
  IF NOT _is_awake OR clock_timestamp() > now() + interval '${QUIET_MS} ms' THEN ${wake(feed, channel)}; END IF;
  INSERT INTO ${feed} VALUES (_pos, clock_timestamp(), _session, ARRAY['+' || _id]);
  IF _pos % ${TRIM_EVERY} = 0 THEN PERFORM ${trim}(_pos); END IF;
  RETURN _pos;
END`,
  )
}

/**
 * Gives a `Heading` as JSON, and then entries of the feed after `_after`. It passes a gap only up to `_ended`, from an
 * earlier heading: a commit that ends while this runs may be neither visible nor locked.
 */
function hear({ hear, feed, position, locks }: Objects): string {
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
    'now', ${milliseconds('clock_timestamp()')}, 'afterAt', (SELECT ${milliseconds('at')} FROM ${feed} WHERE pos = _after))::text, '', '';
  RETURN QUERY SELECT json_build_array(pos, ${milliseconds('at')})::text, session,
      CASE WHEN length(sent) < ${MAX_CHANGES_BYTES} THEN encode(sent, 'base64') END FROM (
    SELECT *, sum(length(sent)) OVER (ORDER BY pos) - coalesce(length(sent), 0) AS before
    FROM (SELECT pos, at, session, array_send(changes) AS sent FROM ${feed}
      WHERE pos > _after AND pos <= CASE WHEN _has_gap THEN _ended ELSE _last END ORDER BY pos LIMIT ${MAX_HEARD}) entries) summed
    WHERE coalesce(before, 0) < ${MAX_HEARD_BYTES} ORDER BY summed.pos;
END`,
  )
}

export interface Heading {
  /** The position of the last entry. */
  readonly last: number
  /** Every commit up to here has ended. */
  readonly ended: number
  /** Whether a commit has a position and has not ended. */
  readonly isBusy: boolean
  readonly now: number
  /** When the entry at `_after` was made, if it is there. */
  readonly afterAt: number | null
}

function milliseconds(time: string): string {
  return `extract(epoch FROM ${time}) * 1000`
}

const SETTINGS = PLANNER_SETTINGS.map((setting) => `SET ${setting}`).join(' ')

const RAISE_REPLACES_PAGES = `RAISE 'a value in pages is replaced. The client will send this again' USING ERRCODE = '${REPLACES_PAGES}'`

/** Emptying a shelf leaves each row without a time, so that its session's next commit checks the header. */
function raiseNumber(openers: string): string {
  return `UPDATE ${openers} SET number = _number, applied = true, at = now() WHERE session = _session AND number < _number AND isfinite(at)`
}

function lockPosition(key: number): string {
  return `pg_advisory_xact_lock_shared(${key}, coalesce(pg_sequence_last_value(_sequence), 0)::bit(32)::int)`
}

function wake(feed: string, channel: string): string {
  return `PERFORM pg_notify('${channel}', '')
    WHERE NOT coalesce((SELECT at FROM ${feed} ORDER BY pos DESC LIMIT 1) > clock_timestamp() - interval '${QUIET_MS} ms', false)`
}

function digest(bytes: string): string {
  return `translate(encode(sha256(${bytes}), 'base64'), '+/=', '-_')`
}

function functionOf(signature: string, body: string): string {
  let mark = '$body$'
  // A name may have anything in it.
  while (body.includes(mark)) mark = `$_${mark.slice(1)}`
  return `CREATE OR REPLACE FUNCTION ${signature} LANGUAGE plpgsql AS ${mark}${body}${mark};`
}
