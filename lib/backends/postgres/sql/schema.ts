// The tables and functions of one shelf, as described in docs/internals/format.md. The functions are part of the stored
// format too, as a role may have no right to replace them.

import { commit, holds, lock, put, write } from './commit-functions.js'
import { hear, trim } from './feed-functions.js'
import { functionOf, hasId, SETTINGS } from './fragments.js'
import { identifier, nameOf, type Objects } from './objects.js'

export function schemaOf(objects: Objects): string {
  return [tables, read, lock, holds, trim, write, commit, put, hear].map((part) => part(objects)).join('\n')
}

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
