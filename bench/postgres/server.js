// The server of the postgres group. Other processes learn of it from SHELF_BENCH_URL and SHELF_BENCH_SCHEMA, since
// arguments would show its password to every user of the machine.
import { spawnSync } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import { startCluster } from '../../test/support/postgres/cluster.js'
import { findPostgres } from '../../test/support/postgres/programs.js'

const DROP_SCHEMA = fileURLToPath(new URL('./drop-schema.js', import.meta.url))
const SETTINGS = `SELECT split_part(current_setting('server_version'), ' ', 1) AS version,
  current_setting('fsync') AS fsync, current_setting('synchronous_commit') AS commit`

const given = process.env.SHELF_TEST_POSTGRES

export const NO_SERVER = 'PostgreSQL is not installed and SHELF_TEST_POSTGRES is not set'

export const hasServer = () => Boolean(given || findPostgres())

/** Calls `work` with a sentence that describes the server, while that has a schema for this run. */
export async function withServer(work) {
  // In a fresh clone, `pg` is not installed when the benchmark starts.
  const { createSchema, queryOnce } = await import('../../test/support/postgres/schema.js')
  const cluster = given ? undefined : await startCluster()
  try {
    const { url, name } = await createSchema(given || cluster.url)
    Object.assign(process.env, { SHELF_BENCH_URL: url, SHELF_BENCH_SCHEMA: name })
    // At exit, so that an interrupted run also leaves nothing behind.
    if (given)
      process.on('exit', () => spawnSync(process.execPath, [DROP_SCHEMA], { stdio: 'inherit', timeout: 30_000 }))
    const [{ version, fsync, commit }] = await queryOnce(url, SETTINGS)
    const place = given ? 'given by `SHELF_TEST_POSTGRES`' : 'on the same machine over TCP'
    await work(
      `The server is PostgreSQL ${version}, ${place}, with \`fsync\` ${fsync} and \`synchronous_commit\` ${commit}.`,
    )
  } finally {
    await cluster?.remove()
  }
}
