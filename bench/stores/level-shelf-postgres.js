import { Shelf } from '../../dist/index.js'
import { postgres } from '../../dist/postgres.js'
import { storeOf } from './level-shelf.js'

/** The schema is the connection string's search_path. */
export async function open(_schema, { bytes, ...options } = {}) {
  return storeOf(await Shelf.open(postgres(process.env.SHELF_BENCH_URL, { name: 'bench' }), options))
}
