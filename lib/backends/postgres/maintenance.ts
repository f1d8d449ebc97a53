import { ShelfError } from '../../errors.js'
import type { ServerAccess } from './access.js'
import type { Runner } from './sql/statements.js'

export async function vacuum(runner: Runner, { objects, connections }: ServerAccess): Promise<void> {
  const { data, feed, openers } = objects
  // For any other role, the server would only warn.
  const text = `SELECT FROM pg_class, pg_database WHERE pg_class.oid = $1::regclass AND datname = current_database()
    AND (pg_has_role(relowner, 'USAGE') OR pg_has_role(datdba, 'USAGE'))`
  if ((await runner.run({ text }, [data])).length === 0) {
    const message = `only the owner of its tables can compact the shelf at ${connections.name}. The server does so by itself, in time`
    throw new ShelfError('SHELF_UNSUPPORTED', message)
  }
  await runner.run({ text: `VACUUM (ANALYZE) ${data}, ${feed}, ${openers}` })
}

export async function bytesOnDisk(runner: Runner, { objects: { data, feed, openers } }: ServerAccess): Promise<number> {
  const text = 'SELECT sum(pg_total_relation_size(name::regclass))::text FROM unnest($1::text[]) name'
  return Number((await runner.run({ text }, [[data, feed, openers]]))[0][0])
}
