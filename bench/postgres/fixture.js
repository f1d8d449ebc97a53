import { queryOnce } from '../../test/support/postgres/schema.js'
import { keyOf } from '../records.js'
import { SUBJECT } from '../stores/catalog.js'
import { Fixture as DiskFixture } from '../trial/fixture.js'

const { SHELF_BENCH_URL: url, SHELF_BENCH_SCHEMA: schema } = process.env

const ANALYSE = `DO $$ DECLARE name text; BEGIN
  FOR name IN SELECT tablename FROM pg_tables WHERE schemaname = current_schema() LOOP
    EXECUTE format('ANALYZE %I', name);
  END LOOP;
END $$`

/**
 * One store on PostgreSQL, made anew before every round unless its workload `keepsTables`. Trials take turns, and the
 * stores' tables have different names, so they all use the run's one schema.
 */
export class Fixture extends DiskFixture {
  #workload
  #isFilled = false

  constructor(settings) {
    super(settings)
    if (settings.store === SUBJECT) this.store = { ...this.store, module: 'level-shelf-postgres' }
    this.directory = schema
    this.#workload = settings.workload
  }

  async reset() {
    await this.remove()
    if (this.#workload.startsEmpty || this.#isFilled) return
    await this.fill(Array.from({ length: this.size }, (_, index) => [keyOf(index), this.record(index)]))
  }

  /** Stores `entries`, and gives the planner the statistics that it would have in a database in use. */
  async fill(entries) {
    await this.use((db) => db.setMany(entries), schema, {})
    await queryOnce(url, ANALYSE)
    this.#isFilled = true
  }

  /** Drops the tables, which also keeps autovacuum from working on them in another store's turn. */
  async remove() {
    if (this.#workload.keepsTables) return
    this.#isFilled = false
    await queryOnce(url, `DROP SCHEMA ${schema} CASCADE; CREATE SCHEMA ${schema}`)
  }
}
