// Keeps a shelf from the roles that a host's web API acts as. Hosts grant those every new table by default, in the same
// way as an owner grants new tables to an application, so only their names tell the two apart.

import { warning } from '../../errors.js'
import { warn } from '../../platform/index.js'
import type { ServerAccess } from './access.js'
import { nameOf, RELATIONS } from './sql/objects.js'
import { closingOf, grantsOf } from './sql/rights.js'
import type { Runner } from './sql/statements.js'

/** Those of PostgREST, Supabase and Neon. Any role that one of them is a member of counts too. */
const API_ROLES = ['anon', 'anonymous', 'web_anon', 'authenticated', 'authenticator']

/** Each role that is the API's or has a grant, but no owner. PUBLIC has no name. */
const ROLES = `WITH grants AS (
    SELECT grantee, relowner FROM pg_class JOIN pg_namespace n ON n.oid = relnamespace LEFT JOIN aclexplode(relacl) ON true
    WHERE nspname = $1 AND relname = ANY($2))
  SELECT name::text, is_stranger::text, is_granted::text FROM (
    SELECT rolname AS name, oid IN (SELECT grantee FROM grants WHERE grantee > 0) AS is_granted, rolname <> current_user AND EXISTS (
      SELECT FROM pg_roles api WHERE rolname = ANY($3) AND NOT rolsuper AND pg_has_role(api.oid, r.oid, 'MEMBER')) AS is_stranger
    FROM pg_roles r WHERE NOT rolsuper AND oid NOT IN (SELECT relowner FROM grants)
    UNION ALL SELECT NULL, true, true FROM grants WHERE grantee = 0) roles
  WHERE is_stranger OR is_granted OR name = current_user GROUP BY name, is_stranger, is_granted ORDER BY name`

interface Exposure {
  /** The roles that have rights to the shelf, and should not. */
  readonly to: readonly string[]
  /** The SQL that takes the rights of all such roles. It also serves for a shelf that is yet to be made. */
  readonly closing: string
  /** Whether this opener's role is neither the owner nor named in a grant. */
  readonly needsGrants: boolean
}

export async function exposureOf(runner: Runner, { objects, role }: ServerAccess): Promise<Exposure> {
  const relations = RELATIONS.map((kind) => nameOf(kind, objects.name))
  const rows = await runner.run({ text: ROLES }, [objects.schema, relations, API_ROLES])
  const roles = rows.map(([name, stranger, granted]) => ({
    name,
    isStranger: stranger === 'true',
    isGranted: granted === 'true',
  }))
  const strangers = roles.flatMap(({ name, isStranger }) => (name && isStranger ? name : []))
  const chosen = roles.flatMap(({ name, isStranger, isGranted }) => (name && isGranted && !isStranger ? name : []))
  return {
    to: roles.flatMap(({ name, isStranger, isGranted }) => (isStranger && isGranted ? (name ?? 'PUBLIC') : [])),
    closing: closingOf(objects, strangers, chosen),
    needsGrants: roles.some(({ name, isGranted }) => name === role && !isGranted),
  }
}

export async function warnIfExposed(access: ServerAccess): Promise<void> {
  const { connections, objects, role } = access
  const { to, closing, needsGrants } = await exposureOf(connections.reader, access)
  if (to.length === 0) return
  const sql = needsGrants ? `${closing}\n${grantsOf(objects, role)}` : closing
  const message = `the shelf at ${connections.name} is open to ${to.join(', ')}, which others than your program may act as. To close it, have its owner run:\n\n${sql}\n`
  warn(warning('SHELF_EXPOSED', message))
}
