// The SQL that says who may use a shelf.

import { FUNCTIONS, identifier, type Objects } from './objects.js'

/** Gives a role all that it needs. */
export function grantsOf(objects: Objects, role: string): string {
  const { position, schema } = objects
  return `GRANT USAGE ON SCHEMA ${identifier(schema)} TO ${identifier(role)};
GRANT SELECT, INSERT, UPDATE, DELETE ON ${tablesOf(objects).join(', ')} TO ${identifier(role)};
GRANT SELECT, USAGE ON SEQUENCE ${position} TO ${identifier(role)};
GRANT EXECUTE ON FUNCTION ${functionsOf(objects)} TO ${identifier(role)};`
}

/**
 * Takes all rights from PUBLIC and from `strangers`. If there are none, the functions stay open, as by default: they run
 * with their caller's rights, so a grant of the tables is all that a role needs. Otherwise the `chosen` keep them.
 */
export function closingOf(objects: Objects, strangers: readonly string[], chosen: readonly string[]): string {
  const from = `FROM ${['PUBLIC', ...strangers.map(identifier)].join(', ')} CASCADE;`
  const lines = [
    `REVOKE ALL ON ${tablesOf(objects).join(', ')} ${from}`,
    `REVOKE ALL ON SEQUENCE ${objects.position} ${from}`,
  ]
  if (strangers.length > 0) lines.push(`REVOKE ALL ON FUNCTION ${functionsOf(objects)} ${from}`)
  if (strangers.length > 0 && chosen.length > 0)
    lines.push(`GRANT EXECUTE ON FUNCTION ${functionsOf(objects)} TO ${chosen.map(identifier).join(', ')};`)
  return lines.join('\n')
}

export function withoutRowSecurity(objects: Objects): string {
  return tablesOf(objects)
    .map((table) => `ALTER TABLE ${table} DISABLE ROW LEVEL SECURITY;`)
    .join('\n')
}

function tablesOf({ data, feed, openers }: Objects): string[] {
  return [data, feed, openers]
}

function functionsOf(objects: Objects): string {
  return FUNCTIONS.map((kind) => objects[kind]).join(', ')
}
