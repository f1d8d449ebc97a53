// Drops a run's schema. It is a program because an exit handler cannot wait for a query.
import { queryOnce } from '../../test/support/postgres/schema.js'

const { SHELF_BENCH_URL: url, SHELF_BENCH_SCHEMA: schema } = process.env
await queryOnce(url, `DROP SCHEMA IF EXISTS ${schema} CASCADE`)
